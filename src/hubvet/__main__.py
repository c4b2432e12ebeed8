from hubvet.cli import run

run()
