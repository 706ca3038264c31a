"""Forked workers never cost a build its end or its result: threads, `-j 1`, and state that hooks keep."""

import pytest
from serving import Served

CONF = """
import os, sys, threading, time
from pathlib import Path
from docutils import nodes
sys.path.insert(0, os.path.abspath("../src"))
extensions = ["sphinx.ext.autodoc"]
html_theme = "basic"
os.register_at_fork(before=lambda: os.write(2, b"forking\\n"))
"""
ROLE = """
def role(name, raw, text, line, inliner, *_, **__):
    env = inliner.document.settings.env
    return [nodes.Text(str({}))], []

def setup(app):
    global APP
    APP = app
    app.add_role("next", role)
"""
ON_EVENT = """
def setup(app):
    app.connect({!r}, lambda app, *args: ({}, None)[1])
"""
POOL = """
from concurrent.futures import ThreadPoolExecutor
POOL = ThreadPoolExecutor(1)
POOL.submit(int).result()
"""
# The thread holds the lock at the moment of any fork, and lets go when the main process asks.
HELD_LOCK = """
import os, threading
LOCK, ASKED, HELD, PROCESS = threading.Lock(), threading.Event(), threading.Event(), os.getpid()
def hold():
    with LOCK:
        HELD.set()
        ASKED.wait()
threading.Thread(target=hold, daemon=True).start()
HELD.wait()
"""
IDLE_THREAD = "threading.Thread(target=threading.Event().wait, daemon=True).start()\n"
TOTAL = "from shop import POOL\nTOTAL = POOL.submit(sum, [1, 2]).result()\n"
SPINS = "from shop import POOL\nSUM = POOL.submit(int)\nwhile not SUM.done(): pass\n"
# No test can wait for the real limits.
IMPATIENT = """
from docsbuild_bridge.tasks.workers import watchdog
watchdog._IDLE_SECONDS = watchdog._SECONDS_WITHOUT_PROCFS = 1
"""


def site(conf="", markup="", pages=6, **modules):
    return {
        "docs/conf.py": CONF + conf,
        "docs/index.rst": "Shop\n====\n\n.. toctree::\n   :glob:\n\n   *\n",
        **{f"docs/p{number}.rst": f"Page {number}\n========\n\n{markup}\n" for number in range(pages)},
        **{f"src/shop/{name}.py": text for name, text in {"__init__": "", **modules}.items()},
    }


def with_module(package, more):
    files = site("import shop\n", ":ref:`nowhere`", __init__=package, more=f'"""Sums."""\n{more}')
    # The first directive's module is imported with no worker.
    return files | {"docs/more.rst": "More\n====\n\n.. automodule:: shop\n.. automodule:: shop.more\n"}


def build(project, *args):
    return project.build("html", "-j", "2", "-v", *args)


def notes(built):
    return [note["message"] for note in built.notes]


STUCK_ON_SHOP = "a worker got stuck without the threads that `import shop` started, so docsbuild uses one process"


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize(
    ("package", "more"),
    [
        pytest.param(POOL, TOTAL, id="executor"),
        pytest.param(POOL, TOTAL.replace("result()", "result(timeout=30)"), id="timeout"),
        pytest.param(POOL, SPINS, id="busy-loop"),
        pytest.param(HELD_LOCK, "from shop import *\nASKED.set()\nwith LOCK: pass\n", id="lock"),
    ],
)
def test_a_stuck_worker_is_paid_for_once(project, package, more):
    files = with_module(package, more)
    first = build(project.create(files))
    assert "Restarting" in first.stderr
    assert notes(first) == [STUCK_ON_SHOP]
    assert first.site.differences(project.clean_build(files)) == []

    again = build(project, "-E")
    assert "forking" not in again.stderr
    assert notes(again) == [STUCK_ON_SHOP]


def test_workers_come_back_when_the_thread_is_gone(project):
    build(project.create(with_module(POOL, TOTAL)))
    mended = build(project.write({"src/shop/__init__.py": "", "src/shop/more.py": ""}), "-E")
    assert "forking" in mended.stderr
    assert notes(mended) == []


def test_a_worker_that_is_stuck_comparing_objects_is_given_up(project):
    project.create(with_module(POOL, TOTAL)).build("html", "-j", "1")
    edited = build(project.replace("src/shop/more.py", "Sums", "Totals"))
    assert notes(edited) == [STUCK_ON_SHOP]
    assert edited.summary["read"] == 1
    assert b"Totals." in edited.site.files["more.html"]


def test_a_worker_that_is_stuck_saving_the_environment_is_given_up(project):
    conf = """
import shop
class Kept:
    def __reduce__(self):
        shop.POOL.submit(int).result()
        return int, ()
""" + ON_EVENT.format("env-updated", "setattr(app.env, 'kept', Kept())")
    built = project.create(site(conf, pages=151, __init__=POOL)).build("dummy", "-j", "2")
    assert notes(built) == [STUCK_ON_SHOP]


@pytest.mark.parametrize("wait", ["shop.POOL.submit(int).result()", "shop.ASKED.set(); shop.LOCK.acquire()"])
def test_a_file_that_a_stuck_writer_began_is_made_again_and_the_users_stays(project, wait):
    conf = f"""
import shop
def draw(app, page):
    if page == "index" and not os.path.exists(path := Path(app.outdir, "total.txt")):
        mine = os.open(Path(app.outdir, "mine.txt"), os.O_WRONLY)
        with open(path, "w") as file:
            {wait}
            file.write("3")
""" + ON_EVENT.format("html-page-context", "draw(app, args[0])")
    files = site(conf, __init__=POOL + HELD_LOCK) | {"docs/_build/html/mine.txt": "mine"}
    files["docs/index.rst"] += "\n" + "The largest page goes to a worker.\n\n" * 50
    built = build(project.create(files))
    assert notes(built) == [STUCK_ON_SHOP]
    assert (built.site.files["total.txt"], built.site.files["mine.txt"]) == (b"3", b"mine")


def test_a_worker_whose_child_awaits_a_missing_thread_is_given_up(project):
    package = """
import queue, threading
WORK = queue.Queue()
threading.Thread(target=lambda: [work() for work in iter(WORK.get, None)], daemon=True).start()
"""
    more = """
import shop, subprocess
cat = subprocess.Popen(["cat"], stdin=subprocess.PIPE)
shop.WORK.put(cat.stdin.close)
cat.wait()
"""
    files = with_module(package, more)
    files["docs/conf.py"] += IMPATIENT
    assert notes(build(project.create(files))) == [STUCK_ON_SHOP]


def test_without_procfs_a_slow_page_costs_the_workers_only_once(project):
    conf = IMPATIENT + "watchdog.procfs.is_available = False\nMAIN = os.getpid()\n"
    conf += ON_EVENT.format("source-read", "'SLOW' in os.environ and os.getpid() != MAIN and time.sleep(500)")
    slow = project.create(site(conf)).build("html", "-j", "2", env={"SLOW": "1"})
    assert notes(slow) == ["a worker got stuck or made no progress, so docsbuild uses one process"]
    assert "forking" in build(project, "-E").stderr


def test_a_comparison_that_is_handed_to_the_next_process_is_not_readable(project):
    conf = """
for path in Path("_build/.docsbuild").glob("comparison*"):
    print("readable" if os.environb[b"TOKEN"] in path.read_bytes() else "concealed")
"""
    more = "import os\nos.path.exists(os.environ['TOKEN'])\n"
    files, token = with_module("", more), {"TOKEN": "plum-7731"}
    files["docs/conf.py"] += conf
    project.create(files).build("html", "-j", "1", env=token)
    edited = project.replace("src/shop/more.py", "Sums", "Totals").build("html", "-j", "1", env=token)
    assert "concealed" in edited.stderr


SLOW = """
import socket, subprocess
def over_a_socket():
    near, far = socket.socketpair()
    threading.Timer(1, far.send, [b"x"]).start()
    near.recv(1)
def joined(thread):
    thread.start()
    thread.join()
def busy():
    end = time.monotonic() + 1
    while time.monotonic() < end:
        pass
WAYS = {
    "p0": lambda: time.sleep(1),
    "p1": lambda: subprocess.run(["sleep", "1"]),
    "p2": over_a_socket,
    "p3": lambda: joined(threading.Timer(1, int)),
    "p4": busy,
    "p5": lambda: threading.Event().wait(1.5),
}
"""


def test_slow_pages_and_harmless_threads_keep_the_workers(project):
    built = build(project.create(site(IDLE_THREAD + SLOW + ON_EVENT.format("source-read", "WAYS.get(args[0], int)()"))))
    assert "forking" in built.stderr
    assert "Restarting" not in built.stderr
    assert notes(built) == []


def test_one_job_never_forks_and_reads_with_a_clean_builds_imports(project):
    files = site(
        pages=151, early='def pay():\n    """Cash."""\n', late='from . import early\nearly.pay.__doc__ += "!"\n'
    )
    files["docs/early.rst"] = "Early\n=====\n\n.. autofunction:: shop.early.pay\n"
    files["docs/late.rst"] = "Late\n====\n\n.. automodule:: shop.late\n"
    files["docs/index.rst"] = "Shop\n====\n"
    first = project.create(files).build("html", "-j", "1")
    edited = project.replace("src/shop/early.py", "Cash.", "Cards.").build("html", "-j", "1")
    assert edited.summary["read"] == 1
    assert b"<p>Cards.</p>" in edited.site.files["early.html"]
    unseen = project.replace("src/shop/early.py", "def", "#\ndef").build("html", "-j", "1", "-v")
    assert unseen.summary["read"] == 0
    assert "Restarting" not in unseen.stderr
    assert "forking" not in first.stderr + edited.stderr + unseen.stderr


LATE = """
import atexit
from concurrent.futures import ThreadPoolExecutor
def late(app, name):
    time.sleep(0.3)
    Path(app.outdir, f"{name}.txt").write_text("done")
def leave_work(app):
    threading.Thread(target=late, args=(app, "thread")).start()
    ThreadPoolExecutor().submit(late, app, "executor")
    atexit.register(lambda: Path(app.outdir, "seen.txt").write_text(str(len(list(Path(app.outdir).glob("[te]*.txt"))))))
"""


@pytest.mark.sphinx("7", "9")
def test_threads_finish_before_the_exit_handlers_and_their_files_are_outputs(project):
    files = site(LATE + IDLE_THREAD + ON_EVENT.format("build-finished", "leave_work(app)"), pages=1)
    built = project.create(files).build()
    assert [built.site.files[f"{name}.txt"] for name in ("thread", "executor", "seen")] == [b"done", b"done", b"2"]
    assert "thread.txt" not in project.write({"docs/conf.py": CONF}).build().site.files


def test_threads_finish_in_a_warm_process(project):
    copy = "threading.Timer(0.3, Path(app.outdir, 'late.txt').write_text, [app.env.titles['p0'].astext()]).start()"
    with Served(project.create(site(ON_EVENT.format("build-finished", copy), pages=1))) as served:
        project.replace("docs/p0.rst", "Page 0", "Page 9")
        served.rebuilt()
        assert served.text("/late.txt") == "Page 9"


@pytest.mark.parametrize(
    "leave",
    [
        pytest.param("threading.Thread(target=late, args=(app, args[0])).start()", id="own-thread"),
        pytest.param("shop.POOL.submit(late, app, args[0])", id="executor-from-before-the-fork"),
    ],
)
def test_work_that_a_page_leaves_to_a_thread_lasts_as_long_as_the_page(project, leave):
    conf = "import shop\n" + LATE.replace("0.3", "0.1") + ON_EVENT.format("html-page-context", leave)
    first = build(project.create(site(conf, "Coins.", __init__=POOL)))
    edited = build(project.replace("docs/p0.rst", "Coins", "Cards"))
    for built in (first, edited):
        assert [built.site.files.get(f"p{number}.txt") for number in range(6)] == [b"done"] * 6


# What the hook keeps, and the expression that gives each page its value.
KEPT = {
    "count": ("import itertools\nn = itertools.count()", "next(n)"),
    "cycle": ("import itertools\nn = itertools.cycle('abc')", "next(n)"),
    "iterator": ("n = iter(range(99))", "next(n)"),
    "generator": ("n = (it for it in range(99))", "next(n)"),
    "bound-method": ("n = iter(range(99)).__next__", "n()"),
    "switch": ("n = [False]", "n.append(not n.pop()) or n"),
    "random": ("import random\nn = random.Random(1)", "n.random()"),
    "global-random": ("import random\nrandom.seed(1)", "random.random()"),
    "slots": ("class N:\n __slots__ = ['__n']\n def up(self, n): self.__n = n\n def __int__(self): return self.__n\n"
              "n = N()\nn.up(0)", "n.up(int(n) + 1) or int(n)"),
    "bytearray": ("n = bytearray(1)", "n.append(n.pop() + 1) or n[0]"),
    "hash": ("import hashlib\nn = hashlib.sha1()", "n.update(b'x') or n.hexdigest()"),
    "module": ("import shop.ids", "next(shop.ids.n)"),
    "environment": ("", "setattr(env, 'n', getattr(env, 'n', 0) + 1) or env.n"),
    "application": ("", "setattr(APP, 'n', getattr(APP, 'n', 0) + 1) or APP.n"),
}  # fmt: skip


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize("kind", KEPT)
def test_state_that_a_hook_keeps_is_not_split_among_workers(project, kind):
    state, value = KEPT[kind]
    files = site(state + ROLE.format(value), ":next:`x`", pages=4, ids="n = iter(range(99))\n")
    built = build(project.create(files))
    assert "Restarting" in built.stderr
    assert built.site.differences(project.clean_build(files)) == []


def test_state_that_a_template_helper_keeps_is_not_split_among_workers(project):
    conf = "n = iter(range(99))\nhtml_context = {'number': lambda: next(n)}\ntemplates_path = ['.']\n"
    layout = '{% extends "!layout.html" %}{% block footer %}{{ number() }}{% endblock %}'
    files = site(conf) | {"docs/layout.html": layout}
    assert build(project.create(files)).site.differences(project.clean_build(files)) == []


UNCHANGING = """
import abc, array, collections, dataclasses, datetime, decimal, enum, functools, logging, re, types, typing, weakref
class Size(enum.Enum):
    SMALL = 1
@dataclasses.dataclass
class Base(abc.ABC):
    size: Size = Size.SMALL
    @functools.cached_property
    def area(self): ...
@functools.cache
def shout(text):
    return text.upper()
HELD = [
    Base(), weakref.ref(Base), collections.namedtuple("Pair", "a b")(1, 2), collections.defaultdict(list), object(),
    array.array("b"), datetime.datetime(2020, 1, 1, tzinfo=datetime.timezone.utc), decimal.Decimal(1), re.compile("a"),
    types.MappingProxyType({}), types.SimpleNamespace(a=len), typing.Optional[int], list[int], Path("a"), str.join,
    threading.Lock(), threading.local(), logging.getLogger("shop"), sys.stderr, functools.partial(int), iter([1]),
]
"""


@pytest.mark.sphinx("7", "8", "9")
def test_a_hook_that_only_looks_at_its_data_keeps_workers_and_increments(project):
    files = site(UNCHANGING + ROLE.format("HELD and shout(env.docname)"), ":next:`x` Coins.")
    first = build(project.create(files))
    assert "forking" in first.stderr
    assert "Restarting" not in first.stderr
    edited = build(project.replace("docs/p0.rst", "Coins", "Cards"))
    assert (edited.summary["read"], edited.summary["written"]) == (1, 1)


REGISTERS = """
def register(app, doctree):
    if "Till" in doctree.astext():
        app.env.domaindata["std"]["labels"]["till"] = "genindex", "", "The till"

def setup(app):
    app.connect("doctree-read", register)
"""


def test_a_label_that_leads_to_no_document_ties_no_pages_together(project):
    files = site(REGISTERS, "Till: :ref:`till`")
    built = project.create(files).build("html", "-j", "2")
    assert "forking" in built.stderr
    assert built.site.differences(project.clean_build(files)) == []
    assert project.replace("docs/p3.rst", "Till:", "Till,").build().summary["read"] == 1

    files = site(REGISTERS, "Gone: :ref:`till`")
    assert project.write(files).build().site.differences(project.clean_build(files)) == []
