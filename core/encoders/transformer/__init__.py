"""Transformers from safetensors, run by onnxruntime."""
