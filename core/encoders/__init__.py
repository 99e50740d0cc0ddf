"""From columns as people spell them to the matrix that a learner takes."""

DEFAULT_TEXT_MODEL = "Xenova/all-MiniLM-L6-v2"
