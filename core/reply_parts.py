"""The table of reply parts: each value of `include`, and the class that answers for it.

It holds only their names, because the command line lists them and must start without numpy.
"""

# Each class is a `core.model.replies.part.ReplyPart`.
REPLY_PARTS = {
    "predictions": "core.model.replies.predictions:PredictionsPart",
    "scores": "core.model.replies.scores:ScoresPart",
    "labels": "core.model.replies.labels:LabelsPart",
    "top": "core.model.replies.top:TopPart",
    "intervals": "core.model.replies.intervals:IntervalsPart",
    "records": "core.model.replies.records:RecordsPart",
    "reasons": "core.model.replies.reasons:ReasonsPart",
    "uncertainty": "core.model.replies.uncertainty:UncertaintyPart",
    "warnings": "core.model.replies.warnings:WarningsPart",
    "suspects": "core.model.replies.suspects:SuspectsPart",
}
