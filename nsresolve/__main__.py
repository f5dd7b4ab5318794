from nsresolve.cli.main import main

main()
