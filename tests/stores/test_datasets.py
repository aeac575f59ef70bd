import os
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

from mvpois_cli import Model, MvpoisWarning, OutputError, SpecError, fit, verify
from mvpois_cli.output.files.stored import StoredObject
from mvpois_cli.stores.keys import Key
from tests.helpers import BASIC, mvpois, wait_until

MODEL = Model({"a": 5, "b": 10}, 0.4)


@pytest.mark.parametrize(
    "name", ["a.csv", "a.tsv.gz", "a.csv.zst", "a.parquet", "x=1/é [1]*+%20#.parquet"]
)
def test_an_object_has_the_files_bytes_and_is_read_back(store, name):
    url = f"{store.url}/{name}"
    written = MODEL.write(url, 3000, 7)
    MODEL.write(name, 3000, 7)
    assert store.objects() == [name] and store.get(name) == Path(name).read_bytes()
    assert (written.files, written.bytes) == ([url], os.path.getsize(name))
    assert verify(url, MODEL, rows=3000).ok
    assert fit(url).fitted.spec == fit(name).fitted.spec


def test_an_object_of_many_chunks_and_blocks(store):
    MODEL.write(url := f"{store.url}/a.parquet", 100, 7)
    Model([1e5] * 4).write(url, 1_500_000, 7, compression="none")
    assert len(store.get("a.parquet")) > 2**23
    verdict = verify(url)
    assert verdict.ok and verdict.rows == 1_500_000


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_parts_resume_and_are_replaced_only_by_force(store, format):
    url, options = f"{store.url}/out", {"parts": 4, "format": format}
    store.put("out-other/a.csv", b"x\n1\n")
    assert MODEL.write(url, 4000, 7, part=2, **options).missing_parts == 3
    assert "lacks 3 parts" in verify(url, MODEL).problems[0]
    assert len(MODEL.write(f"{url}/", 4000, 7, **options).files) == 3
    MODEL.write("out", 4000, 7, **options)
    local = {str(path): path.read_bytes() for path in sorted(Path("out").iterdir())}
    assert {key: store.get(key) for key in store.objects()[1:]} == local

    _, first, second, *_ = local
    store.remove(first)
    store.put(second, local[second][:-9])
    with pytest.warns(MvpoisWarning, match="cut short"):
        again = MODEL.write(url, 4000, 7, **options)
    assert again.files == [f"{store.url}/{first}", f"{store.url}/{second}"]
    assert again.bytes == len(local[first] + local[second])
    assert verify(url, MODEL, rows=4000).ok and fit(f"{url}/").fitted.rows == 4000

    with pytest.raises(SpecError, match="4 parts of a different run"):
        MODEL.write(url, 4000, 8, parts=2)
    MODEL.write(url, 4000, 8, parts=2, force=True)
    assert len(store.objects()) == 4 and verify(url).ok


def test_a_listing_of_over_a_thousand_is_complete_and_fresh(store):
    names = [f"part-{number:05}" for number in range(1003)]
    for name in names:
        store.put(f"out/{name}", b"")
    folder = Key(store.bucket, "out")
    assert list(folder.listing()) == names
    store.remove(f"out/{names.pop()}")
    assert list(folder.listing(deep=True)) == names


def test_finishing_aborts_the_uploads_of_killed_tasks_and_no_others(store):
    first = MODEL.write(f"{store.url}/out", 100, 7, parts=2, part=0).files[0]
    for key in (Key.of(first).key, "out/notes"):
        store.client.create_multipart_upload(Bucket=store.bucket, Key=key)
    MODEL.write(f"{store.url}/out", 100, 7, parts=2, part=1)
    assert store.uploads() == ["out/notes"]


def test_a_twin_may_finish_a_part_first(store):
    with StoredObject(f"{store.url}/a", twins=True).open() as write:
        write(bytes(2**23 + 1))
        wait_until(store.uploads)
        store.put("a", b"the twin's")
        store.gate = lambda method, path, query: "uploadId" in query and "NoSuchUpload"
    assert store.get("a") == b"the twin's"


def test_dask_writes_the_same_parts(store):
    options = {"host": "tcp://127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        MODEL.write(f"{store.url}/out", 4000, 7, parts=3, scheduler=cluster)
    MODEL.write("out", 4000, 7, parts=3)
    local = {str(path): path.read_bytes() for path in Path("out").iterdir()}
    assert {key: store.get(key) for key in store.objects()} == local


def test_the_command_names_the_url(store):
    said = mvpois(f"generate {BASIC} -n 100 --parts 2 -o {store.url}/out").stderr
    assert f"2 parts of {store.url}/out (now complete)" in said and os.listdir() == []


def every_use(url):
    yield lambda: MODEL.write(f"{url}/a.csv", 10, 7)
    yield lambda: MODEL.write(f"{url}/out", 10, 7, parts=2)
    yield lambda: verify(f"{url}/a.csv", MODEL)
    yield lambda: fit(f"{url}/out/")


def assert_one_line(url, words):
    for use in every_use(url):
        with pytest.raises((OutputError, SpecError), match=words) as caught:
            use()
        message = str(caught.value)
        assert url in message and "\n" not in message and "made-up" not in message


def test_a_missing_bucket_is_not_created(store):
    assert_one_line("s3://absent", "the bucket does not exist")
    assert "absent" not in str(store.client.list_buckets()["Buckets"])


@pytest.mark.parametrize("code", ["InvalidAccessKeyId", "ExpiredToken", "AccessDenied"])
def test_refused_credentials(store, code):
    store.gate = lambda *request: code
    assert_one_line(store.url, "credentials")


def test_no_credentials(store, monkeypatch):
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN"):
        monkeypatch.delenv(f"AWS_{name}")
    assert_one_line(store.url, "no usable credentials")


def test_a_store_that_is_not_there():
    assert_one_line("s3://bucket", "cannot be reached")


def test_leave_to_write_is_enough_for_one_object(store):
    store.gate = lambda method, path, query: method != "PUT" and "AccessDenied"
    assert MODEL.write(f"{store.url}/a.csv", 10, 7).bytes == len(store.get("a.csv"))


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_failure_to_read_is_never_taken_for_damage(store, format):
    url, options = f"{store.url}/out", {"parts": 2, "format": format, "compression": "zstd"}
    MODEL.write(url, 100, 7, **options)
    for allowed in (0, 1):
        for use in (lambda: MODEL.write(url, 100, 7, **options), lambda: verify(url, MODEL)):
            left = iter(range(allowed))
            store.gate = lambda method, path, query, left=left: (
                method == "GET" and "part-" in path and next(left, None) is None and "AccessDenied"
            )
            with pytest.raises(OutputError, match="denied access"):
                use()
    assert len(store.objects()) == 3


def test_objects_and_prefixes_are_not_mixed_up(store):
    store.put("out/a", b"")
    for url in (store.url, f"{store.url}/out", f"{store.url}/new/"):
        with pytest.raises(OutputError, match="a bucket or a prefix"):
            MODEL.write(url, 10, 7)
    with pytest.raises(OutputError, match="it is an object"):
        MODEL.write(f"{store.url}/out/a", 10, 7, parts=2)
    with pytest.raises(SpecError, match="no such object or prefix"):
        verify(f"{store.url}/ou")
    for url in ("s3://", "s3:///a.csv", f"{store.url}//a.csv", f"{store.url}/../a.csv"):
        with pytest.raises(SpecError, match="Write"):
            MODEL.write(url, 10, 7)
    assert store.objects() == ["out/a"]


def test_a_local_run_imports_no_s3_and_a_url_asks_for_the_extra():
    script = """if True:
        import sys
        from mvpois_cli import Model, SpecError, verify
        Model([1]).write("out", 100, 7, parts=2)
        verify("out")
        assert not {"s3fs", "fsspec", "botocore", "aiohttp"} & set(sys.modules)
        sys.modules["s3fs"] = None
        try:
            verify("s3://bucket/out")
        except SpecError as error:
            print(error)"""
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "needs the s3 extra" in said.stdout and said.stdout.count("\n") == 1, said.stderr
