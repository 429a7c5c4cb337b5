"""A folder for each kind of experiment, behind the protocol in `kind.py`. Nothing outside them tests for a kind.

The files here are what the kinds share. Each folder has:

    __init__.py    its `Kind`, which imports the rest when first asked, so that reading a case stays quick
    keys.py        its table in a case
    reading.py     from its keys to its data
    response.py    what the model's sensors read
    misfit.py      how that is compared with the data
    synthetic.py   data from the model
    panels.py      data against model in pictures
    starter.py     the keys that `fem-id init` writes for a data file
"""
