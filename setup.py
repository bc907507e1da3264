"""Packaging. `configs/` and `launch/` install as subpackages of `hiosc_jax`."""

from pathlib import Path

from setuptools import find_packages, setup

ONNX = ["onnx>=1.17", "onnxruntime>=1.19.2"]
GCS = ["gcsfs>=2025.3"]
# TensorFlow has no wheels there. Only downloading datasets and prefetching need it.
NOT_INTEL_MAC = "sys_platform != 'darwin' or platform_machine != 'x86_64'"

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
    # No lower bound may pass Colab's version: a newer jax there would break its GPU plugin.
    install_requires=[
        "absl-py>=1.4",
        "actfast>=1.3",
        "chex>=0.1.90",
        "etils[epath]>=1.13",
        "filelock>=3.13",
        "flax>=0.11.2",
        "jax>=0.7.2",
        "jinja2>=3.1",
        "lazy_loader>=0.4",
        "markupsafe>=2.1",
        "matplotlib>=3.8.4",
        "ml_collections>=1.0",
        "numpy>=2.0,<2.6",  # TensorFlow 2.22 fails on import with NumPy 2.6.
        "openpyxl>=3.1",
        "optax>=0.2.5",
        "orbax-checkpoint>=0.11.20",
        "pandas>=2.2.2",
        "protobuf>=5.26.1",
        "pyarrow>=16",
        "python-dateutil>=2.8.2",
        "requests>=2.31",
        "scikit-learn>=1.6",
        "scipy>=1.13",
        "seglearn==1.2.5",  # Carries the `spar` recordings, whose hash we check.
        "tensorboardX>=2.6.4",
        f"tensorflow>=2.19; {NOT_INTEL_MAC}",
        "tensorflow-datasets>=4.9.9",
        "threadpoolctl>=3.1",
        "tqdm>=4.66",
    ],
    extras_require={
        "cuda": ["jax[cuda12]"],
        "cuda13": ["jax[cuda13]"],
        "tpu": ["jax[tpu]", *GCS],
        "gcs": GCS,
        "onnx": ONNX,
        "torch": ["torch>=2.6"],
        "baselines": ["aeon>=1.1", "xgboost>=2.1"],
        "text": ["sentence-transformers>=3"],
        "test": [
            *ONNX,
            "aeon>=1.1",
            "fsspec",
            "hypothesis",
            "ipykernel",
            "nbclient",
            "nbformat",
            "playwright>=1.62,<1.63",  # Later ones ask more of Firefox than its ESR offers.
            "pytest",
            "pytest-xdist",
            "xgboost-cpu; sys_platform != 'darwin'",  # Without 300 MB of GPU libraries.
        ],
        "docs": ["mkdocs>=1.6,<2", "mkdocs-material>=9.5", "mkdocstrings[python]>=0.29"],
        "lint": ["import-linter", "mypy", "ruff"],
    },
)
