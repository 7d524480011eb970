"""What a reader declares about its kind of file, and what it is given to read one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from qnlib.calibration.inputs import Columns, Input
from qnlib.calibration.intervals import Intervals
from qnlib.calibration.result import Fit

Option = Literal["columns", "merge", "delay", "classes", "duration"]
INTERVAL_OPTIONS: tuple[Option, ...] = ("merge", "delay")


@dataclass(frozen=True)
class Context:
    """What a reader may need besides its file.

    Attributes:
        columns: The user's new headings.
        servers: The number of servers that the user gave, by center.
        same_kind: All the files of this reader's kind that are read together.
        joined: True if there are other files, to which this one will be joined on time.
        classes: The number of classes that the user asked for, if any.
        duration: The seconds that the file covers, if the user gave them.
        notes: The reader appends what it assumed or left out.
    """

    columns: Columns = field(default_factory=dict)
    servers: Mapping[str, int] = field(default_factory=dict)
    same_kind: Sequence[Input] = ()
    joined: bool = False
    classes: int | None = None
    duration: float | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True, eq=False)
class Reader:
    """One kind of measurement file. It has either `read_intervals` or `fit`.

    Attributes:
        name: The label beside a file of this kind on the Measure page.
        description: A phrase for a sentence that lists the known kinds.
        example: The name of an example file, in sample_models/measurements or tests/data/tools.
        recognizes: Whether an input is of this kind, given the user's new headings.
        read_intervals: Reads one file as intervals, which can be joined to other files, fitted and validated by.
        fit: Makes a model directly from the files, for a kind that does not hold intervals.
        header_score: For a table that a person wrote, how much a row looks like its header. A file that a tool
            wrote has none: its layout is fixed, and the user's new headings do not apply to it.
        options: The options of `qnlib.fit` that the Measure page offers for this kind.
        is_table: False for a file such as JSON or plain text. It is then recognized from `Input.data`, before any
            attempt to split it into cells.
        single_file: True if `fit` takes only one file.
        measured: False if the load is planned and was never served, so that saturation is no sign of a misreading.
    """

    name: str
    description: str
    example: str
    recognizes: Callable[[Input, Columns], bool]
    read_intervals: Callable[[Input, Context], Intervals] | None = None
    fit: Callable[[Sequence[Input], Context], Fit] | None = None
    header_score: Callable[[list[str]], int] | None = None
    options: tuple[Option, ...] = INTERVAL_OPTIONS
    is_table: bool = True
    single_file: bool = False
    measured: bool = True

    @property
    def from_tool(self) -> bool:
        """True if a tool writes this kind of file, in a layout of its own."""
        return self.header_score is None
