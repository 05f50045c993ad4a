"""Prints a key, its JWK and a token from PyJWT for each algorithm, as JSON."""

import json
import secrets
import time

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

CURVES = {256: ec.SECP256R1(), 384: ec.SECP384R1(), 512: ec.SECP521R1()}
keys = {"EdDSA": ed25519.Ed25519PrivateKey.generate()}
for bits, curve in CURVES.items():
    keys[f"HS{bits}"] = secrets.token_hex(32)
    keys[f"RS{bits}"] = rsa.generate_private_key(65537, 2048)
    keys[f"PS{bits}"] = rsa.generate_private_key(65537, 2048)
    keys[f"ES{bits}"] = ec.generate_private_key(curve)

minted = []
for algorithm, key in keys.items():
    claims = {"sub": "ann", "exp": int(time.time()) + 600}
    token = jwt.encode(claims, key, algorithm, headers={"kid": algorithm})
    public = text = key
    if not isinstance(key, str):
        public = key.public_key()
        layout = PublicFormat.PKCS1 if algorithm == "RS384" else PublicFormat.SubjectPublicKeyInfo
        text = public.public_bytes(Encoding.PEM, layout).decode()
    jwk = jwt.get_algorithm_by_name(algorithm).to_jwk(public, as_dict=True) | {"kid": algorithm}
    minted.append({"alg": algorithm, "key": text, "jwk": jwk, "token": token})
print(json.dumps(minted))
