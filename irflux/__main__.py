from irflux.cli import main

main()
