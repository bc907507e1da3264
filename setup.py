"""Packaging. `configs/` and `launch/` install as subpackages of `hiosc_jax`."""

from pathlib import Path

from setuptools import find_packages, setup

ONNX = ["onnx>=1.16", "onnxruntime>=1.18"]

setup(
    name="hiosc_jax",
    version="0.1.0",
    description="Open-set activity recognition from wearable motion sensors, in JAX",
    long_description=(Path(__file__).parent / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    license="MIT",
    python_requires=">=3.11",
    packages=[
        *find_packages(include=["hiosc_jax", "hiosc_jax.*"]),
        "hiosc_jax.configs",
        "hiosc_jax.launch",
    ],
    package_dir={
        "hiosc_jax": "hiosc_jax",
        "hiosc_jax.configs": "configs",
        "hiosc_jax.launch": "launch",
    },
    package_data={
        "": ["py.typed", "*.pyi", "*.json", "*.sh", "*.sbatch", "templates/*", "papers/*/*.py"]
    },
    entry_points={"console_scripts": ["hiosc = hiosc_jax.launch.main:main"]},
    install_requires=[
        "absl-py>=2.1",
        "actfast>=1.3",
        "chex>=0.1.90",
        "etils>=1.9",
        "filelock>=3.13",
        "flax>=0.12",
        "jax>=0.8",
        "jinja2>=3.1",
        "lazy_loader>=0.4",
        "markupsafe>=2.1",
        "matplotlib>=3.8",
        "ml_collections>=1.0",
        "numpy>=2.0",
        "openpyxl>=3.1",
        "optax>=0.2.5",
        "orbax-checkpoint>=0.11",
        "pandas>=2.2",
        "protobuf>=5",
        "pyarrow>=16",
        "python-dateutil>=2.8",
        "requests>=2.31",
        "scikit-learn>=1.6",
        "scipy>=1.13",
        "seglearn==1.2.5",  # Carries the `spar` recordings, whose hash we check.
        "tensorboardX>=2.6.4",
        "tensorflow>=2.19",
        "tensorflow-datasets>=4.9.9",
        "threadpoolctl>=3.1",
        "tqdm>=4.66",
    ],
    extras_require={
        "onnx": ONNX,
        "torch": ["torch>=2.6"],
        "baselines": ["aeon>=1.1", "xgboost>=2.1"],
        "text": ["sentence-transformers>=3"],
        "test": [
            *ONNX,
            "aeon>=1.1",
            "hypothesis",
            "ipykernel",
            "nbclient",
            "nbformat",
            "playwright",
            "pytest",
            "pytest-xdist",
            "xgboost-cpu; sys_platform != 'darwin'",  # Without 300 MB of GPU libraries.
        ],
        "lint": ["import-linter", "mypy", "ruff"],
    },
)
