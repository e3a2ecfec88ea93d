"""Runs Home Assistant, in its own Python, on a clock that is set by writing epoch seconds to `./clock`."""

if __name__ == "__main__":
    import sys
    import threading
    import time
    from pathlib import Path

    import time_machine

    def obey(traveller, setting):
        while True:
            time.sleep(0.02)
            if (wanted := Path("clock").read_text()) != setting:
                traveller.move_to(float(setting := wanted))

    setting = Path("clock").read_text()
    traveller = time_machine.travel(float(setting)).start()
    threading.Thread(target=obey, args=(traveller, setting), daemon=True).start()

    from homeassistant.__main__ import main

    sys.exit(main())
