from fem_id._cli.main import main

main()
