"""What landmarks bought a model that learns from inputs: less error, fewer learners, or nothing."""

from dataclasses import dataclass

from core.model.evaluation import Scorecard
from core.training.report.exam import Exam
from core.training.report.verdict import UNSURE

# The baselines in which no landmark has a part.
_WITHOUT = {
    "per_output": "a model for every output",
    "own_learners_only": "the outputs' own learners alone",
    "own_past": "each series' own past alone",
}


@dataclass(frozen=True)
class Credit:
    """The model has `count` landmarks."""

    exam: Exam
    baselines: dict[str, Scorecard]
    curve: dict[int, Scorecard]
    count: int

    def __call__(self, n_learnt: int) -> str:
        sentence = self._sentence(n_learnt)
        if "first_stage" in self.baselines:
            sentence += " Landmarks are judged before any ranker or threshold for each label."
        return sentence

    @property
    def _n_learnable(self) -> int:
        """A vocabulary's terms without rows need no learner, with landmarks or without."""
        exam = self.exam
        return len(exam.names) if exam.held.kind.continuous else int((exam.mean > 0).sum())

    def _sentence(self, n_learnt: int) -> str:
        exam, baselines = self.exam, self.baselines
        ours, share = baselines.get("first_stage", exam.model), exam.share(self.count)
        if (past := baselines.get("own_past")) and exam.gap(ours, past).sign <= 0:
            return (
                "Landmarks don't help here: the model is not measurably better than "
                f"{_WITHOUT['own_past']} ({exam.versus(ours, past)})."
            )
        if "per_output" not in baselines:
            return f"It learns {share}; a model for every output was too costly to compare with."
        name = exam.best({name: baselines[name] for name in _WITHOUT if name in baselines})
        rival, gap = _WITHOUT[name], exam.gap(ours, baselines[name])
        figures, learning = f"({exam.versus(ours, baselines[name])}).", exam.share(n_learnt)
        own = n_learnt > self.count
        if gap.sign > 0:
            how = f"letting {share} inform the others" if own else f"learning {share}"
            return f"Landmarks pay off: {how} beats {rival} {figures}{self._against_random()}"
        if gap.leaning >= 0 and 2 * n_learnt <= self._n_learnable:
            return (
                f"Landmarks pay off in cost: learning {learning} is not measurably worse than "
                f"{rival} {figures}{self._against_random()}"
            )
        if gap.leaning > 0:
            return f"With landmarks the model looks better than {rival}, {UNSURE} {figures}"
        if gap.leaning < 0:
            standing = (
                f"is worse than {rival}" if gap.sign else f"looks worse than {rival}, {UNSURE}"
            )
            found = f"Learning only {learning}" if n_learnt < self._n_learnable else "The model"
            found += f" {standing} {figures}"
        else:
            found = f"The model learns {learning}, and does about as well as {rival} {figures}"
        return self._with_remedy(found, baselines[name], gap.leaning < 0 and not own)

    def _with_remedy(self, found: str, rival: Scorecard, too_few: bool) -> str:
        exam = self.exam
        for count in sorted(self.curve):
            gap = exam.gap(self.curve[count], rival)
            # Few rows show no loss in anything, so a promise needs the loss to be slight as well.
            if gap.sign > 0 or (2 * count <= self._n_learnable and gap.is_no_loss):
                return (
                    f"{found} Learning just {exam.share(count)} would do as well "
                    f"({exam.value(self.curve[count])}); to have that, set n_landmarks to {count}."
                )
        if too_few:
            return f"Here too few landmarks cost accuracy. {found}"
        half = max((count for count in self.curve if 2 * count <= self._n_learnable), default=0)
        if half and exam.gap(self.curve[half], rival).sign < 0:
            alone = exam.value(self.curve[half])
            found += f" Too few landmarks cost accuracy: learning only {half} gives {alone}."
        return f"Landmarks don't help here. {found}"

    def _against_random(self) -> str:
        return against_random(self.exam, self.curve[self.count], self.baselines)


def against_random(exam: Exam, ours: Scorecard, baselines: dict[str, Scorecard]) -> str:
    random = baselines.get("random_landmarks")
    if random is None:
        return ""
    if exam.gap(ours, random).leaning > 0:
        return f" As many picked at random give {exam.value(random)}."
    return f" Which outputs they are matters little: a random pick gives {exam.value(random)}."
