"""From columns as people spell them to the matrix that a learner takes."""
