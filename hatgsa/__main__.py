from hatgsa.cli import main

main()
