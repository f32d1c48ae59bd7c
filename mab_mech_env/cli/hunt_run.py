"""What `mab-mech hunt` does once its flags are read."""

from pathlib import Path
from typing import Any

from .._base.files import stamp
from .._base.outputs import Files, OutputFolder
from .._base.progress_bar import note
from ..ads.market_file import market_text
from ..auditing.hunt.counterexample import check_hunt
from ..auditing.reports import audit_from_dict
from ..auditing.verifier import risk_of
from ..experiments.command_jobs import HuntJob
from ..experiments.jobs.running import Run, Where
from ..experiments.jobs.store import Store
from ..factories.markets import load_market
from ..reporting.command_lines import audit_line
from ..reporting.verdicts import counterexample_table
from .console import say, say_table
from .runs import Measured, answered
from .subjects import Choice, one_or_all, open_market, subjects_for_any_market


class HuntRun:
    """A hunt for each subject, with the risk shared among them. `plan` has keywords of `find_counterexample`."""

    def __init__(
        self, choice: Choice, plan: dict[str, Any], near: str | None, confidence: float, seed: int, out: Path
    ) -> None:
        self._out = out
        self._subjects = subjects_for_any_market(choice)
        self._seed = seed
        self._confidence = confidence
        self._near = near
        flags = {"payment": one_or_all(choice.payments), "delta": one_or_all(choice.deltas), "near": near}
        names = list(dict.fromkeys(subject.flags[choice.kind] for subject in self._subjects))
        self._settings = {choice.kind: names} | plan | flags | {"confidence": confidence}
        market = None if near is None else open_market(near)
        keywords = plan | {"seed": seed, "confidence": 1 - risk_of(confidence) / len(self._subjects)}
        for subject in self._subjects:
            check_hunt(subject.made, near=market, **plan)
        self._jobs = [
            HuntJob(name=subject.name, keywords=keywords, market=market, **subject.job_fields())
            for subject in self._subjects
        ]

    def finish(self, where: Where, *, resume: bool, as_json: bool, is_gate: bool) -> list[tuple[str, str]]:
        """Prints the answer and writes the files. Returns each subject's name and verdict."""
        names = map(self._file, range(len(self._jobs)))
        with OutputFolder(self._out, "hunt", names, inputs=[self._near]) as folder:
            run = Run(self._jobs, Store(folder), note, resume=resume, is_gate=is_gate)
            measured = answered(
                run, "hunt", where, document=self._document, describe=None if as_json else self._describe
            )
            files: Files = {
                self._file(at): market_text(load_market(one["market"])) for at, one in measured.items() if one["market"]
            }
            folder.publish(self._document(measured), files)
        note(f"wrote {', '.join(['hunt.json', *files])} to {self._out}")
        return [(self._jobs[at].name, one["verdict"]) for at, one in measured.items()]

    def _file(self, at: int) -> str:
        return "counterexample.toml" if len(self._jobs) == 1 else f"counterexample-{at + 1}.toml"

    def _result(self, at: int, measured: Measured) -> dict[str, Any]:
        found = measured[at]
        flags = self._subjects[at].flags
        result = {"mechanism": flags.get("rule") or flags["domain"], "payment": self._subjects[at].label.payment}
        result |= {"delta": flags["delta"], **found, "confidence": self._confidence, "file": None, "repeat": None}
        if not found["market"] or len(measured) < len(self._jobs):  # An unfinished run writes no file.
            return result
        if "domain" in flags and "max_amount=" not in flags["domain"]:
            flags = flags | {"domain": f"{flags['domain']},max_amount={found['market']['horizon']}"}
        line = {"market": self._out / self._file(at), **flags, "advertiser": found["audit"]["advertiser"]}
        line["out"] = self._out  # The default folder may hold an audit of the user's own market.
        return result | {"file": self._file(at), "repeat": audit_line(line)}

    def _document(self, measured: Measured) -> dict[str, Any]:
        results = [self._result(at, measured) for at in measured]
        return stamp() | {"command": "hunt", "seed": self._seed, "settings": self._settings, "results": results}

    def _describe(self, measured: Measured) -> None:
        for at, found in measured.items():
            say(f"{self._jobs[at].name}: {found['verdict']}. {found['reason']}")
            if found["market"]:
                say()
                say_table(counterexample_table(load_market(found["market"]), audit_from_dict(found["audit"])))
                say()
            if command := self._result(at, measured)["repeat"]:
                say(f"To audit it: {command}")
                say()
