from iescore.cli.shell import main

main()
