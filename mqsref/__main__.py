from mqsref.cli.main import main

main()
