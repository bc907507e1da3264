"""The recognizer in other ecosystems: scikit-learn and ONNX."""
