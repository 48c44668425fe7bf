"""`python -m ptpsp_exact`."""

from ptpsp_exact.cli.main import main

if __name__ == "__main__":
    main()
