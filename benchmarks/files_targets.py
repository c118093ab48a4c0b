"""Reading ten times the data should take about ten times as long, in every format."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import scipy.io
from harness import best_time, target

from mmcvx import files
from mmcvx.problems.linalg import Array, gaussian


def workbook(path: Path, A: Array) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in A.real.tolist():
        sheet.append(row)
    book.save(path)


def octave(path: Path, A: Array) -> None:
    header = f"name: A\ntype: matrix\nrows: {len(A)}\ncolumns: {A.shape[1]}"
    np.savetxt(path, A.real, header=header)


WRITERS: dict[str, Callable[[Path, Array], None]] = {
    "compressed.npz": lambda path, A: np.savez_compressed(path, A=A),
    "v7.mat": lambda path, A: scipy.io.savemat(path, {"A": A}, do_compression=True),
    "octave.mat": octave,
    "real.csv": lambda path, A: np.savetxt(path, A.real, delimiter=","),
    "complex.txt": np.savetxt,
    "book.xlsx": workbook,
}


def main() -> None:
    A = gaussian(np.random.default_rng(0), 2000, 100)
    with tempfile.TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            path, seconds = Path(folder, name), []
            for rows in len(A) // 10, len(A):
                write(path, A[:rows])
                files.read(path)  # imports its reader
                seconds.append(best_time(partial(files.read, path)))
            target(f"{name}: time for ten times the data", seconds[1] / seconds[0], "<=", 13)


if __name__ == "__main__":
    main()
