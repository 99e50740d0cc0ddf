"""The Open Inference Protocol (KServe V2, REST), as an adapter on the predictor."""
