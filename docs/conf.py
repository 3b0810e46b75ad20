from importlib.metadata import version as installed_version

project = "qiskit-rwpe"
author = "The qiskit-rwpe contributors"
copyright = f"2026, {author}"
release = installed_version("qiskit-rwpe")

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
html_theme = "furo"
