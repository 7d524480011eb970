from qnlib.cli import main

main()
