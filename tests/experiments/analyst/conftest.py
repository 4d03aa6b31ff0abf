import pytest


def _asking(command):
    @pytest.fixture(name=command)
    def fixture(srec):
        """Asks the command about a market, with few paths unless the flags give more."""

        def ask(market, flags, status=0):
            market.save("m.toml")
            paths = "" if "--paths" in flags else "--paths 200"
            answer = srec(f"{command} --market m.toml {paths} {flags}", status=status)
            ask.warnings = srec.err
            return answer

        return ask

    return fixture


advise, appraise = _asking("advise"), _asking("appraise")
