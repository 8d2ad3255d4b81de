"""Settings shared by every process, read from `FAULTBOOK_*` environment variables."""

from pathlib import Path

from pydantic import SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict

from faultbook.runtime.errors import SetupError


class EnvironmentSettings(BaseSettings):
    """Base for a package's own settings."""

    model_config = SettingsConfigDict(env_prefix="FAULTBOOK_", env_ignore_empty=True)


class Settings(EnvironmentSettings):
    database_url: str | None = None
    redis_url: str | None = None
    data_dir: Path | None = None
    admin_token: SecretStr | None = None
    # Made anew by each `faultbook up`, for commands run on the same machine.
    local_token: SecretStr | None = None
    database_connections: int = 16

    def require_database_url(self) -> str:
        if not self.database_url:
            raise SetupError("No database: set FAULTBOOK_DATABASE_URL, or start `faultbook up`.")
        return self.database_url

    def require_redis_url(self) -> str:
        if not self.redis_url:
            raise SetupError("No Redis: set FAULTBOOK_REDIS_URL, or start `faultbook up`.")
        return self.redis_url
