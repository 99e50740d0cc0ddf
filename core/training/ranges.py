"""The ranges that later rows are held against."""

from core.data.dataset import Dataset
from core.model.drift import Ranges
from core.training.data import TrainingData


def training_ranges(dataset: Dataset, data: TrainingData) -> dict[str, Ranges]:
    """Without the wild outputs that training leaves out: one would hide the next like it."""
    outputs = Ranges.of(data.Y)
    inputs = Ranges.of(dataset.features.numbers)
    if dataset.lags and len(inputs.low) == dataset.lags * len(outputs.low):
        inputs = outputs.repeated(dataset.lags)
    return {"inputs": inputs, "outputs": outputs}
