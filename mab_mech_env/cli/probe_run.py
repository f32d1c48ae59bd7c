"""What `mab-mech probe` does once its flags are read."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.files import stamp
from .._base.outputs import OutputFolder, figure_names
from .._base.progress_bar import note
from ..auditing.verifier import risk_of
from ..core.priors import Uniform
from ..experiments.command_jobs import ProbeJob, game_in, probes_in
from ..experiments.jobs.running import Run, Where
from ..experiments.jobs.store import Store
from ..factories.policies.making import policy_file
from ..factories.scenarios import tables_in
from ..factories.subjects import recorded_items
from ..learning.joint_training import self_play_config
from ..learning.probing import ProbeOptions, ProbeReport, probe_config
from ..reporting import verdicts
from ..reporting.figures import figure_files
from ..reporting.probe_figure import probe_data, probe_figure
from .console import say, say_table
from .runs import Measured, answered
from .subjects import NamedMechanisms, one_or_all


class ProbeRun:
    """Every subject with each plan and seed. `keywords` are the environment's."""

    def __init__(
        self,
        subjects: NamedMechanisms,
        keywords: dict[str, Any],
        plans: Sequence[ProbeOptions],
        seeds: Sequence[int],
        call_workers: int | None,
        *,
        self_play: bool,
    ) -> None:
        configs = [probe_config(keywords | {"domain": domain}) for domain in subjects.domains]
        self._subjects = subjects
        self._plans = plans
        self._seeds = seeds
        self._self_play = self_play
        self._input_files = [keywords.get(name) for name in ("values", "rival_values", "ctrs")]
        self._own_values = configs[0].scenario.values
        tables = {name: rows for name, rows in tables_in(configs[0].scenario).items() if name in keywords}
        self._keywords = keywords = keywords | tables | {"reward": configs[0].reward.kind}
        shared: dict[str, Any] = {"market": subjects.market, "keywords": keywords, "self_play": self_play}
        shared["risk"] = risk_of(plans[0].confidence) / (len(configs) * len(plans) * len(seeds))
        self._jobs: list[ProbeJob] = []
        self._names: list[str] = []
        self._policy_names: list[str] = []
        for subject in subjects.each:
            shared |= subject.job_fields(call_workers, [keywords.get("rivals")])
            for plan, seed in itertools.product(plans, seeds):
                learners = (
                    self_play_config(keywords | {"domain": subject.made}, plan).scenario.players if self_play else [0]
                )
                name = f"training against {subject.name}"
                name += f", {plan.algo}, seed {seed}" if len(plans) * len(seeds) > 1 else ""
                for _ in learners:
                    self._policy_names.append(_policy_name(subject.label.rule, len(self._policy_names) + 1))
                self._jobs.append(ProbeJob(name=name, options=plan, seed=seed, **shared))
                self._names.append(subject.name)

    def finish(
        self, out: Path, market: str | None, where: Where, file_format: str, *, resume: bool, as_json: bool
    ) -> None:
        """Prints the answer and writes the files."""
        names = [*figure_names(file_format, "probe"), *self._policy_names]
        rivals = "rivals" in self._keywords and policy_file(self._keywords["rivals"])
        with OutputFolder(out, "probe", names, inputs=[market, rivals, *self._input_files]) as folder:
            if isinstance(self._own_values, Uniform):
                note(self._drawn_values())
            run = Run(self._jobs, Store(folder), note, resume=resume)
            measured = answered(
                run, "probe", where, document=self._document, describe=None if as_json else self._describe
            )

            reports = _reports(measured)
            files = figure_files(probe_figure(reports), "probe", file_format, probe_data(reports))
            files |= {name: report.policy for name, report in zip(self._policy_names, reports, strict=True)}
            folder.publish(self._document(measured), files)
        note(f"wrote probe.json, probe.{file_format}, probe.csv and the policies to {out}")

    def _document(self, measured: Measured) -> dict[str, Any]:
        limits = {name: getattr(self._plans[0], name) for name in ("confidence", "tolerance", "max_episodes", "steps")}
        learners = {"algo": one_or_all([plan.algo for plan in self._plans]), "self_play": self._self_play}
        is_written = len(measured) == len(self._jobs)
        results = []
        for number, report in enumerate(_reports(measured), start=1):
            results.append(report.to_dict() | {"policy": _policy_name(report.rule, number) if is_written else None})
        games = [game_in(one) for one in measured.values() if self._self_play]
        terms = {"overspend": self._keywords.get("overspend", False)}
        return stamp() | {
            "command": "probe",
            "seed": one_or_all(self._seeds),
            "settings": self._subjects.settings() | self._keywords | terms | limits | learners,
            **recorded_items(self._subjects.domains[0]),
            "results": results,
            "self_play": [
                {name: getattr(game.seats[0], name) for name in ("rule", "payment", "delta")} | game.outcome()
                for game in games
            ],
        }

    def _describe(self, measured: Measured) -> None:
        words = self._subjects.domains[0].spec.words
        reports = [replace(report, rule=self._names[at]) for at, one in measured.items() for report in probes_in(one)]
        say(verdicts.caption(reports, [subject.label for subject in self._subjects.each]))
        say()
        say_table(verdicts.verdict_table(reports, words))
        if self._self_play:
            say()
            say_table(verdicts.self_play_table([game_in(one) for one in measured.values()], words))
        say()
        for sentence in verdicts.sentences(reports, words):
            say(sentence)
        if isinstance(self._own_values, Uniform):
            say(f"These gains are means over values that the market may not have: {self._drawn_values()}.")

    def _drawn_values(self) -> str:
        drawn = f"[0, {self._subjects.domains[0].spec.max_bid:g}]"
        remedy = "--values market keeps the given ones, and around stays near them"
        return f"own values are drawn from {drawn} in each auction; {remedy}"


def _reports(measured: Measured) -> list[ProbeReport]:
    return [report for one in measured.values() for report in probes_in(one)]


def _policy_name(rule: str, number: int) -> str:
    return f"policy-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', rule).strip('-')[-60:]}.zip"
