"""The scripts behind those figures of the manual that `ptpsp bench` does not give. Run each with `python -m`."""
