"""Training where labels are too many for a dense score each: landmarks beside label trees."""
