"""A scenario's steps, told in a terminal as they happen."""

from rich.segment import Segment, Segments
from rich.text import Text

from p2pnode.cli.evidence import evidence_tree
from p2pnode.cli.output import console, printable

from ..networks.testnet import Testnet
from .scenario import Scenario, StepReport

_WIDTH = 100
_INDENT = " " * 5


class Teller:
    def __init__(self, scenario: Scenario, net: Testnet, *, stderr: bool = False) -> None:
        self._console = console(stderr=stderr)
        self._names = {net[name].id: name for name in net}
        self._say(scenario.title, "bold")
        if scenario.about:
            self._say(scenario.about)

    def __call__(self, report: StepReport) -> None:
        if report.say or report.step == 1:
            self._console.print()
        if report.say:
            self._say(report.say, "cyan")
        if report.did:
            self._say(f"{report.step:3}. {report.did}", "bold red" if report.failures else "")
        if report.answer:
            tree = evidence_tree(report.answer, self._names)
            room = self._console.options.update_width(self._console.width - len(_INDENT))
            for line in self._console.render_lines(tree, room, pad=False, new_lines=True):
                self._console.print(Segments([Segment(_INDENT), *line]))
        if report.place:
            self._console.print(Text(printable(report.place), "bold red"), soft_wrap=True)
        for failure in report.failures:
            self._console.print(Text(printable(f"  {failure}"), "red"), soft_wrap=True)

    def _say(self, words: str, style: str = "") -> None:
        self._console.print(Text(printable(words), style), width=min(_WIDTH, self._console.width))
