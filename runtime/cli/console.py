"""`bulkhead console`: where a running system's web console is."""

from runtime.cli.output import DEFAULT_CONFIG, ConfigOption, JsonFlag, print_json, print_line
from runtime.core.config import Config
from runtime.model.control import SUPERVISOR
from runtime.model.errors import InputError
from runtime.supervisor.client import Client
from runtime.supervisor.console import configured_token


def console(config: ConfigOption = DEFAULT_CONFIG, as_json: JsonFlag = False) -> None:
    """Print the link that opens the web console. Whoever has it can halt trading and close."""
    client = Client.at(config)
    link = client.request(SUPERVISOR, "console")
    if not link:
        cause = "the console is off; enable it in a [console] table, then `stop` and `run`"
        raise InputError(f"{client.config.file}: {cause}")
    if as_json:
        print_json({"url": link})
    else:
        print_line(link)


def check_console(config: Config) -> None:
    configured_token(config)
    if config.console and config.console.enabled and config.console.webhook:
        from runtime.console.webhook import webhook_url  # its HTTP client is slow to import

        webhook_url(config)
