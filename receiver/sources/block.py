"""What every source delivers."""

from collections.abc import Sequence
from typing import NamedTuple

from dsp.arrays import Integers
from receiver.core.messages import Flagged


class Block(NamedTuple):
    """The same stretch of both channels, in the form that `Samples` asks for."""

    first_sample: int
    direct: Integers
    reflected: Integers
    flagged: Sequence[Flagged] = ()
