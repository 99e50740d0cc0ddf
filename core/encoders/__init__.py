"""From columns as people spell them to the matrix that a learner takes."""

DEFAULT_TEXT_MODEL = "sentence-transformers/all-MiniLM-L6-v2"
# The same weights as ONNX, which stores of release 1.1.0 hold.
FORMER_TEXT_MODEL = "Xenova/all-MiniLM-L6-v2"
MULTILINGUAL_TEXT_MODEL = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
DEFAULT_IMAGE_MODEL = "facebook/dinov2-small"
