"""Prints pip constraints that hold each requirement of the installed package at its lower bound."""

import re
from importlib import metadata

for requirement in metadata.requires("hiosc_jax") or ():
    if bound := re.match(r"([\w.-]+)(?:\[.*\])? ?>=([\d.]+)", requirement):
        print(f"{bound[1]}=={bound[2]}")
# Later ones need a newer protobuf than they declare, and than TensorFlow 2.19 allows.
print("tensorflow-metadata==1.17.2")
