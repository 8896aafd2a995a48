from irflux.cli import program

program()
