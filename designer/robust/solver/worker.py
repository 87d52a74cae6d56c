"""The process in which the solvers run, and the way to talk to it.

SCS takes over SIGINT: it drops a Ctrl-C that comes during set-up, which can last minutes, and reports a
later one as a failure on standard output. A process of its own can simply be ended.
"""

import atexit
import io
import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any

import numpy as np

Message = dict[str, Any]  # of arrays

_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "MKL", "OPENBLAS", "RAYON")}  # same bytes


class Worker:
    """Starts when it is first asked, and ends with this process."""

    _process: "subprocess.Popen[bytes] | None"
    _lock: threading.Lock

    def __init__(self) -> None:
        self._forget()
        atexit.register(self._stop)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._forget)

    def ask(self, request: Message) -> Message | None:
        """The answer, or None if the process died, as it does when memory runs out."""
        with self._lock:
            answer = None
            try:
                process = self._process = self._process or self._start()
                assert process.stdin and process.stdout
                with suppress(BrokenPipeError):
                    _send(process.stdin, request)
                    answer = _receive(process.stdout)
                return answer
            finally:
                if answer is None:
                    self._stop()

    def _start(self) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,
        )

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(BrokenPipeError), process:
                process.kill()

    def _forget(self) -> None:
        self._process = None
        self._lock = threading.Lock()


def _send(pipe: IO[bytes], message: Message) -> None:
    """A length, then the arrays as .npz, which needs no pickle."""
    content = io.BytesIO()
    np.savez(content, **message)
    pipe.write(content.tell().to_bytes(8) + content.getvalue())
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Message | None:
    size = int.from_bytes(pipe.read(8))
    content = pipe.read(size)
    return dict(np.load(io.BytesIO(content), allow_pickle=False)) if size and len(content) == size else None


def _scs(A: Any, request: Message) -> Message:
    import scs

    cones = {key: request[key].tolist() for key in ("z", "l", "q", "s", "ep", "p")}
    tolerance = float(request["tolerance"])
    settings = {"eps_abs": tolerance, "eps_rel": tolerance, "max_iters": int(request["iterations"])}
    answer = scs.solve({"A": A, "b": request["b"], "c": request["c"]}, cones, verbose=False, **settings)
    status = {1: "solved", 2: "rough", -1: "unbounded", -2: "empty"}.get(answer["info"]["status_val"])
    return {"status": status or "failed", "x": answer["x"], "y": answer["y"]}


def _clarabel(A: Any, request: Message) -> Message:
    import clarabel
    from scipy import sparse

    cones = [clarabel.ZeroConeT(int(request["z"])), clarabel.NonnegativeConeT(int(request["l"]))]
    cones += [clarabel.SecondOrderConeT(size) for size in request["q"].tolist()]
    cones += [clarabel.PSDTriangleConeT(size) for size in request["s"].tolist()]
    cones += [clarabel.ExponentialConeT()] * int(request["ep"])
    cones += [clarabel.PowerConeT(power) for power in request["p"].tolist()]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = float(request["tolerance"])
    rows, linear = _clarabel_rows(request), sparse.csc_matrix((A.shape[1], A.shape[1]))
    answer = clarabel.DefaultSolver(
        linear, request["c"], A[rows], request["b"][rows], cones, settings
    ).solve()
    names = {"Solved": "solved", "DualInfeasible": "unbounded", "PrimalInfeasible": "empty"}
    status = names.get(str(answer.status), "failed" if "Infeasible" in str(answer.status) else "rough")
    return {"status": status, "x": np.array(answer.x), "y": np.array(answer.z)[np.argsort(rows)]}


def _clarabel_rows(request: Message) -> Any:
    """The two solvers read a matrix's triangle in different orders."""
    rows, start = np.arange(len(request["b"])), int(request["z"] + request["l"] + request["q"].sum())
    for size in request["s"].tolist():
        count, place = size * (size + 1) // 2, np.zeros((size, size), int)
        place[np.triu_indices(size)] = start + np.arange(count)
        rows[start : start + count] = place.T[np.tril_indices(size)]
        start += count
    return rows


def _serve() -> None:
    """The worker's loop. Solvers print, so answers go by a copy of standard output."""
    from scipy import sparse

    answers, requests = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[Message]()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def listen() -> None:
        while request := _receive(sys.stdin.buffer):
            requests.put(request)
        os._exit(0)  # the designer has gone, so a solve in progress is of no use

    threading.Thread(target=listen, daemon=True).start()
    while request := requests.get():
        shape = len(request["b"]), len(request["c"])
        A = sparse.csc_matrix((request["values"], request["rows"], request["starts"]), shape)
        try:
            answer = {"scs": _scs, "clarabel": _clarabel}[str(request["solver"])](A, request)
        except ValueError:  # how SCS refuses data that it cannot factorise
            answer = {"status": "failed"}
        _send(answers, answer)


if __name__ == "__main__":
    _serve()
