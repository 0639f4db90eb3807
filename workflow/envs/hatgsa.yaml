# What the jobs need, as pyproject.toml lists it. hatgsa itself comes from where Snakemake is installed.
channels:
  - conda-forge
  - bioconda
dependencies:
  - python>=3.11
  - jinja2>=3.1
  - joblib>=1.4
  - llvmlite>=0.45,<0.51
  - matplotlib>=3.10
  - numpy>=2.0
  - openpyxl>=3.1,<3.2
  - pandas>=2.2.2
  - psutil>=5.9.4
  - pyarrow>=16
  - pydantic>=2.11
  - rich>=13
  - ruamel.yaml>=0.18
  - salib>=1.5.2
  - scipy>=1.15
  - seaborn>=0.13.2
  - snakemake>=9.27,<9.28
  - sympy>=1.13
  - typer>=0.16
