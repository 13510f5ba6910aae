"""python -m benchmarks.live.http_echo PORT: a bare Litestar route that checks a report and sends it back."""

import sys

import uvicorn
from litestar import Litestar, put
from litestar.params import FromPath

from deploy.local.process import HOST
from fogfleet.adapters.http.bodies import Report


@put("/v1/vehicles/{name:str}/status")
async def echo(name: FromPath[str], data: Report) -> Report:
    return data


if __name__ == "__main__":
    uvicorn.run(Litestar([echo]), host=HOST, port=int(sys.argv[1]), access_log=False, log_level="warning")
