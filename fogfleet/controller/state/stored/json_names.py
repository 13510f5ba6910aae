"""The JSON name of each stored field whose name in the code is different. Stored state depends on the JSON names."""

JSON_NAMES = {
    "arrived_at": "there_at",
    "catch_up_until": "lenient_until",
    "charge_deficit": "hunger",
    "command_failures": "strikes",
    "consumption_factor": "thirst",
    "counts": "census",
    "failed_ports": "fruitless",
    "history": "story",
    "last_command": "order",
    "last_sample_at": "taught_at",
    "learned": "habits",
    "mean_model_s": "mean_usual_s",
    "model_kwh": "usual_kwh",
    "model_s": "usual_s",
    "tracker": "watch",
    "waiting": "held",
    "withdrawn": "taken",
}
