import numpy as np
import pytest

from nic_ros import identify
from nic_ros.data.loading import load_dataset
from nic_ros.data.survey import survey
from nic_ros.errors import DataError

YAW, WHEEL = "/odom:twist.twist.angular.z", "velocity[drehschemel_antriebsrad]"
SERVO = "/wx200/commands/joint_single:cmd", "/wx200/joint_states:position[waist]"


@pytest.mark.parametrize(
    ("name", "u", "y", "sample_time", "samples"),
    [
        ("bags/turtlebot_jazzy", "/cmd_vel:twist.angular.z", YAW, 0.05, 1254),
        ("bags/turtlebot_humble", "/cmd_vel:angular.z", YAW, 0.05, 2299),
        ("bags/forklift", f"/joint_command:{WHEEL}", f"/joint_states:{WHEEL}", 1 / 60, 1444),
        ("bags/servo_ros1.bag", *SERVO, 0.01, 10012),
        ("tables/cascaded_tanks.csv", "u", "y", 4, 1024),
        ("tables/cascaded_tanks_raw.csv", "uEst", "yEst", 4, 1024),
        ("tables/silverbox.csv", "u", "y", 0.0016384, 65062),
        ("tables/tclab.txt", "Heater 1 (%)", "Temperature 1 (degC)", 1.001, 599),
        ("tables/stm32_motor.csv", "2", "3", 0.01, 400),
        ("tables/constant_pwm.csv", "pwm", "rpm", 0.02, 300),
        ("tables/rostopic_echo.csv", "field.position0", "field.position1", 0.001, 2723),
    ],
)
def test_rate_and_length(shared_data, name, u, y, sample_time, samples):
    data = load_dataset(shared_data / name, u, y)
    assert (data.sample_time, len(data)) == (sample_time, samples)
    assert len(data.segments) <= 2


def test_a_table_of_bare_numbers(shared_data):
    path = shared_data / "tables/hair_dryer.dat"
    data = load_dataset(path, "1", "2", sample_time=0.08)
    np.testing.assert_array_equal(np.hstack(data.joined()), np.loadtxt(path))


def test_a_workbook_gives_the_data_of_its_text(shared_data):
    text, book = (
        load_dataset(shared_data / f"tables/heater_steps.{kind}", "2", "3")
        for kind in ("csv", "xlsx")
    )
    np.testing.assert_array_equal(np.hstack(book.joined()), np.hstack(text.joined()))
    assert book.sample_time == text.sample_time == 1.004


@pytest.mark.parametrize(
    ("name", "u", "y", "sample_time", "shapes"),
    [
        ("glass_furnace.mat", list("234"), "glassfurnace[4,5,6,7,8,9]", 1, [(1247, 3), (1247, 6)]),
        ("two_heaters.txt", ["Heater 1", "Heater 2"], list("45"), None, [(201, 2), (201, 2)]),
    ],
)
def test_several_signals(shared_data, name, u, y, sample_time, shapes):
    data = load_dataset(shared_data / "tables" / name, u, y, sample_time=sample_time)
    assert [signals.shape for signals in data.joined()[:2]] == shapes


def test_plotjugglers_topics_have_their_own_rates(shared_data):
    signals = survey(shared_data / "tables/plotjuggler.csv")["signals"]
    assert {(signal["count"], round(signal["rate"])) for signal in signals} == {
        (356, 33),
        (207, 10),
    }


@pytest.mark.parametrize(
    ("name", "messages"),
    [("qos_mismatch", 20), ("no_metadata", 3177), ("zstd_split", 775), ("empty", 0)],
)
def test_every_message_is_counted(shared_data, name, messages):
    assert survey(shared_data / "bags" / name)["messages"] == messages


@pytest.mark.parametrize(
    ("name", "cause"), [("custom_types", "--msg-dir"), ("empty", "no messages")]
)
def test_refusals(shared_data, name, cause):
    with pytest.raises(DataError, match=cause):
        load_dataset(shared_data / "bags" / name, "/controller/output:u", "/controller/output:y")


def test_three_steps_of_a_real_heater_are_accepted(shared_data):
    model = identify(load_dataset(shared_data / "tables/heater_steps.csv", "2", "3"))
    assert (model.verdict.ok, model.degree) == (True, 1)
    assert any("few steps" in warning for warning in model.verdict.warnings)


def test_a_real_servo_under_one_sinusoid_is_refused_for_that(shared_data):
    (reason,) = identify(load_dataset(shared_data / "bags/servo_ros1.bag", *SERVO)).verdict.reasons
    assert "single sinusoid" in reason
