from stochcli.cli.main import main

main()
