"""What the Snakefile runs. Its jobs call the ordinary runner, so its numbers are those of `simstudy run`."""
