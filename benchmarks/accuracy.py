"""Free-run error on a test file, for a model identified on defaults from a training file.

Both are tables with the columns t, u and y, such as the Cascaded Tanks and Silverbox benchmarks.
"""

import argparse

import numpy as np

import nic_ros
from nic_ros.data.loading import load_dataset
from nic_ros.identification.validation.scoring import validate

SKIPPED = 50  # samples at the start, as in the published scores


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("training")
    parser.add_argument("test")
    args = parser.parse_args()
    try:
        training, test = (load_dataset([path], "u", "y") for path in (args.training, args.test))
    except nic_ros.NicError as error:
        parser.error(str(error))
    model = nic_ros.identify(training)
    scored = validate(model, test)
    free = np.sqrt(np.mean((scored.free_run - scored.y)[SKIPPED:] ** 2))
    print(f"{len(model.outputs[0].equation.terms)} terms of degree up to {model.degree}")
    print(f"one-step RMSE {scored.rmse[0]:.3g}, free-run RMSE {free:.3g}")


if __name__ == "__main__":
    main()
