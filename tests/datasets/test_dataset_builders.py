"""Downloading and preparing through TFDS, against a server on this machine."""

import dataclasses
import functools
import hashlib
import http.server
import json
import os
import pickle
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest
from support.published import nfi_table, pamap2_download, table, write, zipped

from hiosc_jax import read
from hiosc_jax.datasets import DATASET_NAMES, DATASETS, describe_datasets, read_dataset
from hiosc_jax.errors import InputError

PAMAP2 = "pamap2+physical+activity+monitoring.zip"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder that is served in place of every download address."""

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    (folder := tmp_path / "site").mkdir()
    handler = functools.partial(Handler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        for name in ("HIOSC_DATASET_MIRROR", "HF_ENDPOINT"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "tfds"))
        yield folder
        server.shutdown()


@pytest.fixture
def tfds(site, tmp_path, monkeypatch):
    import tensorflow_datasets as tfds
    from tensorflow_datasets.core.utils import gcs_utils

    import hiosc_jax.datasets.builders  # noqa: F401

    # TFDS reads TFDS_DATA_DIR only when it is imported.
    monkeypatch.setattr(tfds.core.constants, "DATA_DIR", str(tmp_path / "tfds"))

    def refuse(*_):
        raise AssertionError("TFDS turned to Google's bucket")

    for name in ("is_dataset_on_gcs", "gcs_dataset_info_files", "gcs_path"):
        monkeypatch.setattr(gcs_utils, name, refuse)
    return tfds


def assert_same(prepared, direct):
    for ours, theirs in zip(prepared, direct, strict=True):
        for field in vars(theirs):
            np.testing.assert_array_equal(getattr(ours, field), getattr(theirs, field), field)


def test_every_dataset_is_a_builder_with_its_credit(tfds):
    for name in DATASET_NAMES:
        builder = tfds.builder(name)
        assert builder.info.citation and builder.info.redistribution_info.license
        assert builder.info.homepage.startswith("http")
        assert pickle.loads(pickle.dumps(builder)).name == name


def test_tfds_load(tfds, site):
    write(site, {PAMAP2: pamap2_download()})
    examples, info = tfds.load("pamap2", split="train", with_info=True)
    assert_same(read(examples, sensors="wrist"), read_dataset("pamap2", sensors=["wrist"]))
    later = examples.filter(lambda example: example["subject"] == "102")
    assert [recording.name for recording in read({"train": later})] == ["Protocol102"]
    examples = list(tfds.as_numpy(examples))
    assert [e["name"] for e in examples] == [b"Optional101", b"Protocol101", b"Protocol102"]
    assert examples[1]["values"][0, info.metadata["channels"].index("chest_mag_x")] == 31
    assert info.metadata["activities"][examples[1]["labels"][-1]] == "rope jumping"
    for sensors in (None, ["wrist", "mag"], ["heartrate"]):
        direct = read_dataset("pamap2", site, sensors=sensors)
        assert_same(read_dataset("pamap2", sensors=sensors), direct)


def test_a_name_downloads_once_and_loads_no_tensorflow(site, tmp_path):
    write(site, {PAMAP2: pamap2_download()})
    script = (
        "import sys; from hiosc_jax.datasets import read_dataset;"
        "print(len(list(read_dataset('pamap2'))), 'tensorflow' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "3 False\n", result.stderr
    (site / PAMAP2).unlink()
    assert len(list(read_dataset("pamap2"))) == 3
    assert "ready" in describe_datasets("pamap2")
    (shard,) = tmp_path.glob("tfds/pamap2/*/*.tfrecord*")
    shard.write_bytes(shard.read_bytes()[:-10])
    with pytest.raises(InputError, match="damaged. Delete"):
        list(read_dataset("pamap2"))


@pytest.mark.slow
def test_without_a_network_the_message_says_what_to_do(site, monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setenv("HIOSC_DATASET_MIRROR", f"http://127.0.0.1:{unused.getsockname()[1]}")
        with pytest.raises(InputError, match="no connection") as raised:
            list(read_dataset("usc_had"))
    assert "https://sipi.usc.edu/had/USC-HAD.zip and pass --data=usc_had:PATH" in str(raised.value)


def test_a_failed_download_is_not_kept(tfds, site):
    with pytest.raises(InputError, match="404"):
        tfds.builder("pamap2").download_and_prepare()
    write(site, {PAMAP2: "<html>Log in to this network</html>"})
    with pytest.raises(InputError, match="Could not download pamap2"):
        tfds.builder("pamap2").download_and_prepare()
    write(site, {PAMAP2: pamap2_download()})
    assert len(tfds.load("pamap2", split="train")) == 3


def test_a_login_needs_a_manual_download(tfds, tmp_path, monkeypatch):
    monkeypatch.delenv("HIOSC_DATASET_MIRROR")
    with pytest.raises(InputError, match="spars9xcsv.zip from https://ieee-dataport.org"):
        tfds.builder("spars9x").download_and_prepare()
    files = {"spars9xcsv.zip": zipped({"spars9x_s3.csv": table(12, {11: 8})})}
    manual = write(tmp_path / "tfds/downloads/manual", files)
    tfds.builder("spars9x").download_and_prepare()
    assert_same(read_dataset("spars9x"), read_dataset("spars9x", manual))


def test_loose_files_come_from_the_hub(tfds, site):
    repository = "datasets/NetherlandsForensicInstitute/NFI_FARED_IMU"
    name = "pp01/Sensor gegevens/20220502_exp1_final_pp01.csv"
    listing = {"sha": "abc1", "siblings": [{"rfilename": "README.md"}, {"rfilename": name}]}
    files = {f"{repository}/resolve/abc1/{name}": nfi_table(["bus", "car"])}
    write(site, {f"api/{repository}": json.dumps(listing), **files})
    tfds.builder("nfi_fared").download_and_prepare()
    assert_same(read_dataset("nfi_fared"), read_dataset("nfi_fared", site))


def test_the_built_in_sample_needs_no_download(tfds):
    example = next(iter(tfds.load("spar", split="train")))
    np.testing.assert_array_equal(example["values"], next(read_dataset("spar")).values)


@pytest.mark.parametrize("kind", ["array_record", "parquet"])
def test_a_copy_in_another_format_is_read(kind, tfds, site, tmp_path):
    pytest.importorskip("array_record" if kind == "array_record" else "pyarrow")
    write(site, {PAMAP2: pamap2_download()})
    tfds.builder("pamap2", file_format=kind).download_and_prepare()
    assert_same(read_dataset("pamap2"), read_dataset("pamap2", site))
    (shard,) = tmp_path.glob(f"tfds/pamap2/*/*.{kind}*")
    shard.write_bytes(shard.read_bytes()[:100])
    with pytest.raises(InputError, match="damaged. Delete"):
        list(read_dataset("pamap2"))


def served(tfds, monkeypatch, name, path, **changes):
    """A builder whose own address, and no mirror, is on the local server."""
    address = os.environ["HF_ENDPOINT"] + path
    source = dataclasses.replace(DATASETS[name].source, download=address, **changes)
    monkeypatch.delenv("HIOSC_DATASET_MIRROR", raising=False)
    builder = tfds.builder(name)
    builder.dataset = dataclasses.replace(DATASETS[name], source=source)
    return builder


def test_an_archive_with_another_checksum_is_refused(tfds, site, monkeypatch):
    write(site, {"all.zip": pamap2_download()})
    with pytest.raises(InputError, match="checksum differs"):
        served(tfds, monkeypatch, "pamap2", "/all.zip", sha256="0" * 64).download_and_prepare()
    right = hashlib.sha256((site / "all.zip").read_bytes()).hexdigest()
    served(tfds, monkeypatch, "pamap2", "/all.zip", sha256=right).download_and_prepare()
    assert len(list(read_dataset("pamap2"))) == 3


def test_spar_full_fetches_just_its_tables(tfds, site, monkeypatch):
    names = DATASETS["spar_full"].source.loose_files
    assert len(set(names)) == 280 and "csv/S20_E6_L.csv" in names
    write(site, {name: table(6, header="ax,ay,az,wx,wy,wz") for name in names[::40]})
    served(tfds, monkeypatch, "spar_full", "", loose_files=names[::40]).download_and_prepare()
    assert_same(read_dataset("spar_full"), read_dataset("spar_full", site))
