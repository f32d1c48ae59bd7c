"""What `mab-mech audit` does once its flags are read."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._base.files import stamp
from .._base.forecast import Timing, slowness
from .._base.outputs import publish
from .._base.progress_bar import note
from .._base.text import duration
from ..auditing.campaigns import make_audit
from ..auditing.foresight import foreseen_audit, most_work
from ..auditing.landscape import Slice
from ..auditing.options import AuditOptions
from ..auditing.reports import AuditReport, Judgement, judgement_from_dict
from ..auditing.verifier import risk_of
from ..core import budgets
from ..core.coalition import checked_members
from ..core.domain import Domain
from ..envs.policies import as_bidder
from ..experiments.command_jobs import AuditJob, LandscapeJob, enter_bidder, slices_in
from ..experiments.jobs.running import Run, Where
from ..experiments.jobs.store import Store
from ..factories.subjects import recorded_items
from ..learning.evaluation import audited_config, foreseen_judging
from ..reporting import verdicts
from ..reporting.audit_page import DETAILED_AGENTS, audit_page, detailed
from ..reporting.command_lines import audit_line
from .console import say, say_table
from .runs import Measured, answered, interrupted, raise_first_error, remedy_for
from .subjects import Subjects

_NOT_SEARCHED = "Nothing was searched: this judges one bidder alone. Leave out --bidder to search for lies."
_WORTH_SAYING = 600  # Seconds.
_DRAWING = budgets.LANDSCAPE.time / 3  # Most use little of their budget.


class AuditRun:
    """Every subject for each of the `audited` agents or coalitions, with the risk shared among the reports."""

    def __init__(
        self,
        subjects: Subjects,
        audited: Sequence[int | list[int]],
        plan: AuditOptions,
        settings: dict[str, Any],
        seed: int,
        call_workers: int | None,
    ) -> None:
        self._subjects, self._plan, self._settings, self._seed = subjects, plan, settings, seed
        self._bidder = settings["bidder"]
        uses_delta = any(subject.label.uses_delta for subject in subjects.each)
        self._command = audit_line(settings | {"seed": seed} | ({} if uses_delta else {"delta": None}))
        groups = [checked_members(subjects.domains[0].spec, one) for one in audited]
        if self._bidder:
            as_bidder(self._bidder)
        shared: dict[str, Any] = {
            "options": plan,
            "risk": risk_of(plan.confidence) / len(groups) / len(subjects.each),
            "seed": seed,
        }
        shared["bidder"] = self._bidder and enter_bidder(self._bidder)
        self._jobs: list[AuditJob] = []
        self._names: list[str] = []
        for subject in subjects.each:
            entry, work = subject.entry(call_workers), self._foreseen(subject.made, groups[0])
            for members in groups:
                name = f"{subject.name}, {subject.made.spec.words.agent} {' + '.join(map(str, members))}"
                self._jobs.append(AuditJob(name=name, work=work, subject=entry, members=members, **shared))
                self._names.append(subject.name)

    def finish(self, out: Path, where: Where, *, as_json: bool) -> list[Judgement]:
        """Prints the answer and writes the files. The reports bear the names that tell their subjects apart."""
        store, specs = Store(out, "audit"), [domain.spec for domain in self._subjects.domains]
        remedy = remedy_for(specs, "fewer of --advertiser and --rule", "a lower --max-episodes")
        drawing = 0 if self._bidder else min(len(self._jobs), DETAILED_AGENTS) * _DRAWING
        self._warn_of_the_budget()
        run = Run(self._jobs, store, note)
        describe = None if as_json else self._describe
        timing = Timing("the audit", remedy, afterwards=drawing / budgets.SECOND)
        is_gate = self._settings["require_truthful"] or self._plan.max_gain is not None
        measured = answered(run, "audit", where, timing, document=self._document, describe=describe, is_gate=is_gate)
        if as_json and self._bidder:
            note(_NOT_SEARCHED)

        reports = self._reports(measured)
        drawn, slices = self._landscapes(measured, reports, store, where, remedy)
        page = audit_page(reports, self._subjects.domains, slices, self._command)
        publish(store.folder, self._document(measured), {"audit.html": page})
        run.forget_unless_isolated()
        drawn.forget_unless_isolated()
        note(f"wrote audit.json and audit.html to {store.folder}")
        return reports

    def _foreseen(self, domain: Domain, members: list[int]) -> float:
        """Also refuses what does not fit that domain."""
        if self._bidder:
            return foreseen_judging(audited_config(domain, members, self._plan), self._plan.max_episodes)
        make_audit(domain, members, self._plan, 0.5, np.random.default_rng(0))
        return foreseen_audit(domain.spec, self._plan)

    def _warn_of_the_budget(self) -> None:
        most = max(most_work(domain.spec, self._plan) for domain in self._subjects.domains)
        if (seconds := slowness() * most / budgets.SECOND) > _WORTH_SAYING:
            note(f"an audit that needs all of --max-episodes will take {duration(seconds)}; a lower one shortens that")

    def _document(self, measured: Measured) -> dict[str, Any]:
        head = {"command": "audit", "seed": self._seed, "settings": self._settings, "repeat": self._command}
        return stamp() | head | recorded_items(self._subjects.domains[0]) | {"results": list(measured.values())}

    def _reports(self, measured: Measured) -> list[Judgement]:
        return [_renamed(judgement_from_dict(one), self._names[number]) for number, one in measured.items()]

    def _describe(self, measured: Measured) -> None:
        reports, domain = self._reports(measured), self._subjects.domains[0]
        words = domain.spec.words
        say(verdicts.caption(reports, [subject.label for subject in self._subjects.each]))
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
            say("When everyone bids the truth:")
            say_table(verdicts.checks_table(audits, words))

    def _landscapes(
        self, measured: Measured, reports: list[Judgement], store: Store, where: Where, remedy: str
    ) -> tuple[Run, dict[int, list[Slice]]]:
        shown = detailed(reports)
        shared: dict[str, Any] = {"rival_values": self._plan.rival_values, "seed": self._seed, "work": _DRAWING}
        jobs = [
            LandscapeJob(name=self._jobs[at].name, subject=self._jobs[at].subject, report=measured[at], **shared)
            for at in shown
        ]
        run = Run(jobs, store, lambda line: None)
        try:
            run.finish(where, Timing("drawing the page", remedy, announce=False))
        except KeyboardInterrupt:
            raise interrupted("audit") from None
        raise_first_error(run)
        return run, {at: slices_in(run.results[number].measured) for number, at in enumerate(shown)}


def _renamed(report: Judgement, name: str) -> Judgement:
    if isinstance(report, AuditReport) and report.elsewhere:
        report = replace(report, elsewhere=replace(report.elsewhere, rule=name))
    return replace(report, rule=name)
