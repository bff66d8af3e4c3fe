"""The Django project: its settings, URLs and commands, and the parts that draw on every other package.

Those are the REST API, the operator console, the embedded servers, maintenance and the demo.
"""
