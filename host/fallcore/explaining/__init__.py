"""Says why the chip raised each alarm, or raised none.

| Module | Holds |
|---|---|
| `moments` | The facts about one alarm or one miss, read from the golden model's trace |
| `words` | The sentences for those facts |
| `recording` | Plays a recording of any length, and picks the moments to explain |
| `stored` | The same facts from a stored fall, as far as its record holds them |
| `page` | An explanation as a page with pictures |
"""

from .moments import Explanation, Moment
from .recording import explain_recording
from .stored import explain_record

__all__ = ["Explanation", "Moment", "explain_record", "explain_recording"]
