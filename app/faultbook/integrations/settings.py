"""The `FAULTBOOK_NETBOX_*` and `FAULTBOOK_OIDC_*` variables."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    AnyHttpUrl,
    BaseModel,
    ConfigDict,
    Field,
    Json,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import NoDecode

from faultbook.access.actor import UserRole
from faultbook.access.schemas import ProductLines
from faultbook.runtime.errors import Conflict
from faultbook.runtime.problems import FieldError
from faultbook.runtime.settings import EnvironmentSettings


class ServiceSettings(EnvironmentSettings):
    """The service is in use once the variable that `SWITCH` names is set."""

    SWITCH: ClassVar[str]

    @classmethod
    def read(cls) -> Self | None:
        """None while the service is not in use."""
        try:
            return cls()
        except ValidationError as invalid:
            errors = invalid.errors()
        if any(each["type"] == "missing" and each["loc"] == (cls.SWITCH,) for each in errors):
            return None
        name, *inner = map(str, errors[0]["loc"])
        where = f" ({'.'.join(inner)})" if inner else ""
        raise Conflict(f"FAULTBOOK_{name.upper()}{where}: {FieldError.of(errors[0]).reason}")

    @classmethod
    def require(cls) -> Self:
        if (settings := cls.read()) is None:
            raise Conflict(f"This is not set up: FAULTBOOK_{cls.SWITCH.upper()} is not set on the server.")
        return settings


def _fits_a_header(token: SecretStr) -> SecretStr:
    text = token.get_secret_value().strip()
    if not (text.isascii() and text.isprintable()):
        raise ValueError("holds a character that no token has")
    return SecretStr(text)


class NetboxSettings(ServiceSettings):
    SWITCH = "netbox_url"

    netbox_url: AnyHttpUrl
    netbox_token: Annotated[SecretStr, AfterValidator(_fits_a_header)] | None = None
    # The query string of NetBox's list of devices.
    netbox_filter: str = ""
    netbox_interval_minutes: int = Field(60, ge=1, le=525_600)
    netbox_timeout_seconds: float = Field(60, gt=0, le=3600)


class Grant(BaseModel):
    """What the members of a group may do."""

    model_config = ConfigDict(extra="forbid")

    role: UserRole
    product_lines: ProductLines | None = None

    @model_validator(mode="before")
    @classmethod
    def _role_alone(cls, given: Any) -> Any:
        return {"role": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _administrators_see_all(self) -> Self:
        if self.role == "administrator" and self.product_lines:
            raise ValueError("an administrator cannot be limited to product lines")
        return self


class OidcSettings(ServiceSettings):
    SWITCH = "oidc_issuer"

    oidc_issuer: str
    oidc_client_id: str
    oidc_client_secret: SecretStr | None = None
    oidc_groups: Annotated[Json[dict[str, Grant]], NoDecode]
    oidc_groups_claim: str = "groups"
    oidc_scopes: str = "openid profile email"
    oidc_timeout_seconds: float = Field(10, gt=0, le=3600)
