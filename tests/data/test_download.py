"""Downloads from a server on loopback that holds archives in the official layouts."""

import hashlib
import http.server
import shutil
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import write_ucr, write_yahoo

from afjax import AfjaxError
from afjax.data import find_series
from afjax.data.catalog import BENCHMARKS

UCR_FOLDER = (
    "AnomalyDatasets_2021/UCR_TimeSeriesAnomalyDatasets2021/FilesAreInHere/UCR_Anomaly_FullData"
)


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    state = SimpleNamespace(
        files={}, requests=0, cut=False, source=tmp_path / "source", cache=tmp_path / "cache"
    )

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            if (body := state.files.get(self.path[1:])) is None:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[: len(body) // 2] if state.cut else body)

        def log_message(self, *arguments):
            pass

    def publish(dataset):
        archive = tmp_path / shutil.make_archive(tmp_path / "archive", "zip", state.source)
        state.files[BENCHMARKS[dataset].downloads[0].path] = archive.read_bytes()
        return {"mirror": state.url, "sha256": hashlib.sha256(archive.read_bytes()).hexdigest()}

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        state.url, state.publish = f"http://127.0.0.1:{httpd.server_port}", publish
        threading.Thread(target=httpd.serve_forever, args=(0.01,)).start()
        yield state
        httpd.shutdown()


def fingerprints(sources):
    return {source.name: source.load().fingerprint() for source in sources}


def test_downloads_once_and_serves_other_peoples_code(server):
    import tensorflow_datasets as tfds

    for number in (1, 2, 3):
        write_ucr(server.source / UCR_FOLDER, number, test=100 * number)
    options, expected = server.publish("ucr"), fingerprints(find_series("ucr", server.source))
    assert fingerprints(find_series("ucr", **options)) == expected
    assert fingerprints(find_series("ucr", **options)) == expected
    examples = tfds.data_source("afjax_ucr", split="series", builder_kwargs=options)
    assert {example["name"].decode() for example in examples} == set(expected)
    assert examples[0]["train"].dtype == np.float64
    assert server.requests == 1
    assert "tensorflow" not in sys.modules


@pytest.mark.parametrize(
    ("fault", "message"), [("absent", "404"), ("cut", "was cut"), ("altered", "wrong hash")]
)
def test_a_failed_download_leaves_nothing_to_trust(server, fault, message):
    write_ucr(server.source / UCR_FOLDER, 1)
    options, whole = server.publish("ucr"), server.files
    server.cut = fault == "cut"
    server.files = {"absent": {}, "cut": whole, "altered": dict.fromkeys(whole, b"other")}[fault]
    with pytest.raises(AfjaxError, match=message):
        find_series("ucr", **options)
    assert [
        p.name for p in server.cache.rglob("*") if p.is_file() and p.suffix != ".lock" != p.name
    ] == []
    server.cut, server.files = False, whole
    assert len(find_series("ucr", **options)) == 1


def test_a_mirror_must_match_the_official_hash(server):
    write_ucr(server.source / UCR_FOLDER, 1)
    find_series("ucr", **server.publish("ucr"))
    with pytest.raises(AfjaxError, match="wrong hash"):
        find_series("ucr", mirror=server.url)


@pytest.mark.parametrize("dataset", ["yahoo_real", "yahoo_bench", "aiops", "tsb_ad_u"])
def test_yahoos_data_needs_its_terms_accepted(server, dataset):
    with pytest.raises(AfjaxError, match=r"signed agreement.*--accept-terms"):
        find_series(dataset, mirror=server.url)
    assert server.requests == 0


def test_yahoo_comes_from_the_shared_archive(server):
    write_yahoo(server.source / "TSB-UAD-Public", "tsb_uad", 1)
    found = find_series("yahoo_real", accept_terms=True, **server.publish("yahoo_real"))
    assert fingerprints(found) == fingerprints(find_series("yahoo_real", server.source))


def test_smd_comes_file_by_file(server):
    for download in BENCHMARKS["smd"].downloads:
        server.files[download.path] = b"0\n1\n" if "label" in download.path else b"1,2\n3,4\n"
    found = find_series("smd", mirror=server.url)
    assert len(found) == 28
    assert found[0].load().test.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize("has_tfds", [True, False])
def test_an_unreadable_series_fails_alone(server, monkeypatch, has_tfds):
    """tensorflow-datasets cannot be imported beside the protobuf of Colab's GPU image."""
    if not has_tfds:
        monkeypatch.setitem(sys.modules, "afjax.data.tfds", None)
    write_ucr(server.source / UCR_FOLDER, 1)
    write_ucr(server.source / UCR_FOLDER, 2).write_text("1.5 oops")
    options = server.publish("ucr")
    for _ in range(2):
        good, bad = find_series("ucr", **options)
        assert fingerprints([good]) == fingerprints(find_series("ucr", server.source, ["1"]))
        with pytest.raises(AfjaxError, match=r"002_UCR.*damaged"):
            bad.load()
    assert server.requests == 1
    assert any(server.cache.rglob("afjax_ucr")) == has_tfds


def test_a_download_with_nothing_readable_is_discarded(server):
    write_ucr(server.source / UCR_FOLDER, 1).write_text("1.5 oops")
    with pytest.raises(AfjaxError, match="discarded"):
        find_series("ucr", **server.publish("ucr"))
    assert not any(server.cache.rglob("*.zip"))
