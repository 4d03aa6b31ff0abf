"""Jobs for the runner's tests. They live in a module so that other processes can import them."""

import os
import time


def square(job):
    time.sleep(job.get("sleep", 0))
    if job["n"] == "raise":
        raise RuntimeError("it broke")
    if job["n"] == "die":
        os._exit(1)
    return {"square": job["n"] ** 2, "pid": os.getpid()}
