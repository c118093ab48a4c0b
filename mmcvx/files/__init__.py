"""Read arrays, problems and answers as people save them, and write them atomically."""

from mmcvx.files.loading import load_answer, load_problem
from mmcvx.files.reading import read
from mmcvx.files.saving import save_answer, save_problem, write

__all__ = ["load_answer", "load_problem", "read", "save_answer", "save_problem", "write"]
