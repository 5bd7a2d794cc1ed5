from bdmp_cli.main import main

main()
