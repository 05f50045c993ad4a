"""A small FastAPI app: python shop_app.py serve PORT"""

import sys

import uvicorn
from fastapi import FastAPI, HTTPException
from pydantic import BaseModel, Field

app = FastAPI()


class Order(BaseModel):
    qty: int = Field(gt=0)
    password: str = Field(min_length=12)


@app.get("/orders/{number}")
def show(number: int):
    if number != 1:
        raise HTTPException(404, f"Order {number} not found")
    return {"number": number, "item": "crème brûlée"}


@app.post("/orders")
def create(order: Order):
    return order


@app.get("/crash")
def crash():
    return 1 / 0


uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[2]), log_level="critical")
