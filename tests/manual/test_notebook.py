"""The example notebook goes from a new report and precoder to a page of a paper."""

import subprocess

import pytest

from harness import ROOT, program


@pytest.mark.slow
def test_the_notebook_runs_in_a_real_kernel(monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("JUPYTER_DATA_DIR", "jupyter")  # so that the kernel is this environment's
    notebook = nbformat.read(ROOT / "examples" / "notebook.ipynb", 4)
    notebook.cells.append(
        nbformat.v4.new_code_cell('silnr.run("two-cell", schemes=[informed], overrides={"slots": 3}).status')
    )
    NotebookClient(notebook, timeout=200).execute()
    shown = [output["data"] for cell in notebook.cells for output in cell.get("outputs", ()) if "data" in output]
    assert "<table" in shown[0]["text/html"]
    assert sum("image/png" in data for data in shown) == 1
    assert [data["text/plain"] for data in shown[-2:]] == ["'over the air'", "'finished'"]
    latex = subprocess.run([program("pdflatex"), "-halt-on-error", "paper.tex"], capture_output=True, text=True)
    assert "paper.pdf (1 page" in latex.stdout and "Overfull" not in latex.stdout, latex.stdout
