"""The ranges that later rows are held against."""

from core.data.dataset import Dataset
from core.model.drift import Extremes
from core.training.data import TrainingData


def training_ranges(dataset: Dataset, data: TrainingData) -> dict[str, Extremes]:
    """Without the wild outputs that training leaves out: one would hide the next like it."""
    outputs = Extremes.of(data.Y)
    inputs = Extremes.of(dataset.features.numbers)
    if dataset.lags and len(inputs.low) == dataset.lags * len(outputs.low):
        inputs = outputs.repeated(dataset.lags)
    return {"inputs": inputs, "outputs": outputs}
