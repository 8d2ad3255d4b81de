from fastapi import APIRouter

from faultbook.desk.routes import overview, policies, tickets

router = APIRouter()
for module in (tickets, overview, policies):
    router.include_router(module.router)
