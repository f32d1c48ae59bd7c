"""What `mab-mech audit` does once its flags are read."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._base.files import stamp
from .._base.outputs import OutputFolder
from .._base.progress_bar import note
from ..auditing.auditor import check_audit
from ..auditing.landscape import Slice
from ..auditing.options import AuditOptions
from ..auditing.reports import AuditReport, Judgement, judgement_from_dict
from ..auditing.verifier import risk_of
from ..envs.config import config_for
from ..experiments.command_jobs import AuditJob, BidderJob, LandscapeJob, slices_in
from ..experiments.jobs.running import Run, Where
from ..experiments.jobs.store import Store
from ..factories.scenarios import scenarios_for, tables_in
from ..factories.subjects import recorded_items
from ..reporting import verdicts
from ..reporting.audit_page import audit_page, detailed
from ..reporting.command_lines import audit_line
from .console import say, say_table
from .runs import Measured, answered, raise_first_error
from .subjects import NamedMechanisms

_NOT_SEARCHED = "Nothing was searched: this judges one bidder alone. Leave out --bidder to search for lies."


class Record(NamedTuple):
    """What a result says of its run: the settings, and the flags of a command that repeats it."""

    settings: dict[str, Any]
    repeating_flags: dict[str, Any]
    seed: int


class AuditRun:
    """Each mechanism, for each of the `audited` agents or coalitions. `world` has the keywords of their Scenario."""

    def __init__(
        self,
        mechanisms: NamedMechanisms,
        audited: Sequence[int | list[int]],
        world: dict[str, Any],
        options: AuditOptions,
        record: Record,
        call_workers: int | None,
    ) -> None:
        self._mechanisms = mechanisms
        self._options = options
        self._settings, flags, self._seed = record
        self._bidder = self._settings["bidder"]
        uses_delta = any(mechanism.label.uses_delta for mechanism in mechanisms.each)
        self._command = audit_line(flags | {"seed": record.seed} | ({} if uses_delta else {"delta": None}))
        # The risk is the chance that an interval fails. The reports share it equally.
        risk = risk_of(options.confidence) / len(audited) / len(mechanisms.each)
        self._jobs: list[AuditJob] = []
        self._names: list[str] = []
        for mechanism in mechanisms.each:
            fields = mechanism.job_fields(call_workers, [self._bidder, flags.get("rivals")])
            scenarios = scenarios_for(audited, fields["subject"], world)
            fields |= {"market": mechanisms.market, "options": options, "risk": risk, "seed": record.seed}
            make_job: Callable[..., AuditJob] = AuditJob
            if self._bidder:
                config_for(scenarios[0], world)  # It refuses what cannot be observed.
                make_job = partial(BidderJob, bidder=self._bidder, observe=world.get("observe", ["values"]))
            else:
                check_audit(scenarios[0], options)
            for scenario in scenarios:
                who = f"{scenario.spec.words.agent} {' + '.join(map(str, scenario.members))}"
                self._jobs.append(make_job(**fields | {"name": f"{mechanism.name}, {who}", "subject": scenario}))
                self._names.append(mechanism.name)
        self._tables = tables_in(self._jobs[0].subject)

    def finish(self, out: Path, inputs: list[Any], where: Where, *, resume: bool, as_json: bool) -> list[Judgement]:
        """Prints the answer and writes the files. The reports bear the names that tell their mechanisms apart."""
        is_gate = self._settings["require_truthful"] or self._options.max_gain is not None
        with OutputFolder(out, "audit", ["audit.html"], inputs) as folder:
            store = Store(folder)
            run = Run(self._jobs, store, note, resume=resume, is_gate=is_gate)
            measured = answered(
                run, "audit", where, document=self._document, describe=None if as_json else self._describe
            )
            if as_json and self._bidder:
                note(_NOT_SEARCHED)

            reports = self._reports(measured)
            slices = self._landscapes(measured, reports, store, where)
            page = audit_page(reports, self._mechanisms.domains, slices, self._command)
            folder.publish(self._document(measured), {"audit.html": page})
        note(f"wrote audit.json and audit.html to {out}")
        return reports

    def _document(self, measured: Measured) -> dict[str, Any]:
        head = {
            "command": "audit",
            "seed": self._seed,
            "settings": self._settings | self._tables,
            "repeat": self._command,
        }
        return stamp() | head | recorded_items(self._mechanisms.domains[0]) | {"results": list(measured.values())}

    def _reports(self, measured: Measured) -> list[Judgement]:
        return [_renamed(judgement_from_dict(one), self._names[number]) for number, one in measured.items()]

    def _describe(self, measured: Measured) -> None:
        reports, domain = self._reports(measured), self._mechanisms.domains[0]
        words = domain.spec.words
        say(verdicts.caption(reports, [mechanism.label for mechanism in self._mechanisms.each]))
        say()
        say_table(verdicts.verdict_table(reports, words))
        say()
        audits = [report for report in reports if isinstance(report, AuditReport)]
        lies = [verdicts.lie_sentence(report, domain) for report in audits if report.verdict == "manipulable"]
        for sentence in verdicts.sentences(reports, words) + lies:
            say(sentence)
        for found in verdicts.lies_elsewhere(reports):
            say(verdicts.elsewhere_sentence(found, domain))
        if not audits:
            say(_NOT_SEARCHED)
        else:
            say(verdicts.effort_sentence(audits))
            if any(report.resolution for report in audits):
                say("The resolution is how much more a lie might gain, unseen in the search's noise.")
            say()
            say(
                f"When the audited {words.agent} bids the truth:"
                if "rivals" in self._settings
                else "When everyone bids the truth:"
            )
            say_table(verdicts.checks_table(audits, words))

    def _landscapes(
        self, measured: Measured, reports: list[Judgement], store: Store, where: Where
    ) -> dict[int, list[Slice]]:
        shown = detailed(reports)
        jobs = [LandscapeJob.after(self._jobs[at], measured[at]) for at in shown]
        run = Run(jobs, store, lambda line: None, resume=True)  # The audits have already dropped what may be stale.
        run.finish(where, "drawing the page")
        raise_first_error(run)
        return {at: slices_in(run.results[number].measured) for number, at in enumerate(shown)}


def _renamed(report: Judgement, name: str) -> Judgement:
    if isinstance(report, AuditReport) and report.elsewhere:
        report = replace(report, elsewhere=replace(report.elsewhere, rule=name))
    return replace(report, rule=name)
