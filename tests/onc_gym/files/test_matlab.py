"""MAT-files of versions 4, 5 and 7.3."""

import os
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array, issparse

from onc_gym.errors import InputError
from onc_gym.files import read_array

A = np.array([[1.0, 0.0, 200.0], [0.0, 5.0, 6.0]])
STACK = np.arange(24.0).reshape(2, 3, 4)
VARIABLES = {
    "A": A,
    "whole": A.astype(np.uint8),
    "flags": A > 0,
    "thin": csc_array(A),
    "none": csc_array((2, 3)),
    "stack": STACK,
    "plant": {"B": A, "inner": {"C": csc_array(A)}},
    "label": "text",
    "cells": np.array([[1.0, "a"]], dtype=object),
    "poles": np.array([[1, 2 + 1j]]),
    "holed": np.array([[1, 2], [np.nan, 4]]),
    "empty": np.zeros((0, 0)),
    "huge": csc_array((10**6, 1000)),
}


def store(group, name, value):
    """Write a value as MATLAB's `save -v7.3` does."""
    kind = "double"
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, inner in value.items():
            store(node, field, inner)
    elif issparse(value):
        node = group.create_group(name)
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["jc"] = value.indptr.astype(np.uint64)
        if value.nnz:
            node["data"], node["ir"] = value.data, value.indices.astype(np.uint64)
    elif isinstance(value, str):
        node, kind = group.create_dataset(name, data=[*map(ord, value)], dtype="u2"), "char"
    elif value.dtype == object:
        node, kind = group.create_dataset(name, value.shape, dtype=h5py.ref_dtype), "cell"
    elif value.size == 0:
        node = group.create_dataset(name, data=value.shape, dtype="u8")
        node.attrs["MATLAB_empty"] = np.uint8(1)
    elif value.dtype == complex:
        node = group.create_dataset(name, data=value.view([("real", "f8"), ("imag", "f8")]).T)
    elif value.dtype == bool:
        node, kind = group.create_dataset(name, data=value.T, dtype="u1"), "logical"
    else:
        node = group.create_dataset(name, data=value.T)
    node.attrs["MATLAB_class"] = np.bytes_(kind)


def element(code, payload):
    return struct.pack("<II", code, len(payload)) + payload + bytes(-len(payload) % 8)


def matrix(kind, *parts):
    return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))


@pytest.fixture(scope="module", params=["5", "7", "7.3"])
def read(request, tmp_path_factory):
    """Reads from a file with `VARIABLES` and an `ss` object called sys."""
    path = tmp_path_factory.mktemp("mat") / "plant.MAT"
    if request.param == "7.3":
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in VARIABLES.items():
                store(file, name, value)
            file.create_dataset("sys", data=[[1, 2]], dtype="u4").attrs["MATLAB_class"] = b"ss"
    else:
        savemat(path, VARIABLES, do_compression=request.param == "7")
        shape = element(5, struct.pack("<ii", 1, 1))
        handle = matrix(13, shape, element(1, b""), element(6, bytes(4)))
        model = matrix(17, *(element(1, word) for word in (b"sys", b"MCOS", b"ss")), handle)
        content = path.read_bytes()
        path.write_bytes(content[:128] + model + content[128:])
    return lambda **options: read_array({"file": path.name, **options}, path.parent)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, A) for name in ("A", "whole", "thin", "plant.B", "plant.inner", "plant.inner.C")),
        ("flags", A > 0),
        ("none", 0 * A),
        ("stack", STACK),
    ],
)
def test_reads(read, name, expected):
    values = read(name=name)
    assert values.dtype == np.float64
    assert values.flags.c_contiguous
    assert np.array_equal(values, expected)


def test_columns_by_position(read):
    assert read(name="A", columns=[3, 1]).tolist() == [[200, 1], [6, 0]]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (None, "several variables; choose one with name"),
        ("a", "unknown variable 'a'; did you mean 'A'"),
        ("plant", "several fields.*plant.B, plant.inner"),
        ("plant.b", "did you mean 'plant.B'"),
        ("A.x", "not a struct"),
        ("sys", r"\[A, B, C, D\] = ssdata\(sys\)"),
        ("sys.A", r"ssdata\(sys\)"),
        ("label", "is text"),
        ("cells", r"cell2mat\(cells\)"),
        ("poles", "row 1, column 2; complex"),
        ("holed", "nan at row 2, column 1"),
        ("empty", "is empty"),
        ("huge", "1000000 x 1000 is over the limit"),
    ],
)
def test_refuses(read, name, message):
    with pytest.raises(InputError, match=rf"(?s)plant\.MAT: .*{message}"):
        read(name=name)


def test_version_4_and_a_lone_variable(tmp_path):
    savemat(tmp_path / "old.mat", {"A": A}, format="4")
    assert np.array_equal(read_array({"file": "old.mat"}, tmp_path), A)


@pytest.mark.parametrize(
    ("good", "bad"),
    [((9, 24), (200, 24)), ((0, 1, 2, 3), (0, 1, 2, 0))],
    ids=["type code", "sparse column starts"],
)
def test_damage_that_would_crash_scipy_is_reported(tmp_path, good, bad):
    path = tmp_path / "bad.mat"
    savemat(path, {"A": csc_array(np.eye(3))})
    path.write_bytes(path.read_bytes().replace(*(np.int32(part).tobytes() for part in (good, bad))))
    with pytest.raises(InputError, match="damaged"):
        read_array({"file": "bad.mat"}, tmp_path)


@pytest.mark.skipif("ONC_PLANTS_DIR" not in os.environ, reason="ONC_PLANTS_DIR is not set")
def test_industrial_plants():
    paths = sorted(Path(os.environ["ONC_PLANTS_DIR"]).glob("*.mat"))
    assert paths
    for path in paths:
        for name in ("A", "B1", "B2", "C"):
            values = read_array({"file": path.name, "name": name}, path.parent)
            assert np.array_equal(values, loadmat(path)[name])
