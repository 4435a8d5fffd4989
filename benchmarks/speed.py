"""How long the commands and their parts take. It needs an idle machine."""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from pages import parser_for, run
from timings.files import files
from timings.scaling import first_runs, growth
from timings.shared_answer import shared_answer
from timings.simulators import many_jobs, overhead

if __name__ == "__main__":
    run(parser_for(__doc__, [first_runs, shared_answer, growth, files, overhead, many_jobs]))
