"""What importing mmcvx costs, and what the examples may import."""


def test_importing_and_help_load_nothing_heavy(python):
    script = (
        "import sys, mmcvx.cli\n"
        "mmcvx.cli.app(['--help'], standalone_mode=False)\n"
        "assert not {'cvxpy', 'matplotlib', 'numpy'} & sys.modules.keys()\n"
        "problem = mmcvx.problems.L21.bank()['complex']\n"
        "mmcvx.check(problem, mmcvx.solve(problem), cvxpy=False)\n"
        "assert not {'cvxpy', 'matplotlib', 'networkx'} & sys.modules.keys()\n"
    )
    python("-c", script)
