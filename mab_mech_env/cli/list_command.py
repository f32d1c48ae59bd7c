"""`mab-mech list`: the rules, payments, presets and domains."""

from . import options
from .console import say, say_json, say_table


def run(as_json: options.JsonFlag = False) -> None:
    """List the rules with their options and stated guarantees, the payments, preset markets and domains."""
    from .._base.files import stamp
    from ..reporting.catalogue import catalogue, catalogue_tables

    records = catalogue()
    if as_json:
        say_json(stamp() | records)
        return
    for table in catalogue_tables(records):
        say_table(table)
        say()
    say("Give options after the name, as in --rule greedy,explore=8. To test a stated guarantee, run mab-mech audit.")
