"""Learning from the falls that a person has labelled real or false, with no raw recording.

| Module | Job |
|---|---|
| `labels` | Which labels count, and what a profile remembers of them |
| `update` | Moving the confirmer away from false alarms, and as little as possible elsewhere |
| `population` | The shipped falls in context, half to fit to and half to measure on |
| `guard` | What an update costs in missed falls, and which labels are refused for that |
| `learning` | `train_on_events`, which does all of this for a chip's folder |
"""
