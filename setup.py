"""The native bit-banging. Without a compiler it is left out, and Python plays the bursts."""

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            "wirelight.backends.linux._bitbang",
            sources=["packaging/wirelight/backends/linux/_bitbang.c"],
            py_limited_api=True,
            optional=True,
        )
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
