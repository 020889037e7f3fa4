"""Take the docs' picture of the browser page: a pick and place on the mock, previewed with its grasp moved."""

from contextlib import ExitStack

from benchmarks import browser
from benchmarks.common import output_folder
from benchmarks.pictures import copy_to_docs
from benchmarks.speed.loop import running_nodes
from gdmp_ros import connect
from gdmp_ros.nodes.bringup.presets import config_directory


def main() -> None:
    file = output_folder("figures") / "view.png"
    with ExitStack() as stack:
        stack.enter_context(running_nodes("mock", True, {"scene_file": str(config_directory() / "scenes/demo.yaml")}))
        arm = stack.enter_context(connect("bench"))
        _, link = stack.enter_context(browser.view("--namespace", "bench"))
        page = browser.Page(stack.enter_context(browser.chromium()), link)
        page.await_text("doctor", "Doctor:")
        with arm.recording():
            arm.operator("reach_cube")
            arm.grasp()
            arm.operator("carry_cube")
            arm.release()
            arm.operator("withdraw")
        arm.fit("pick")
        page.open_tab("Play")
        page.choose("Move", "grasp at")
        page.await_position("/handle", "z < 0.03")
        page.type("To [m]", "0.58")
        page.await_position("/places/2", "x > 0.57")
        page.click("Put the cube at the grasp")
        page.type("Ghost at [%]", "48")
        page.await_position("/cube", "x > 0.57")
        page.await_position("/ghost/7", "y < 0")
        page.tab.locator("#answer").click()  # dismisses it, and takes the pointer off the field with its hint
        page.tab.get_by_role("tooltip").wait_for(state="hidden")
        page.tab.screenshot(path=file)
    copy_to_docs(file)


if __name__ == "__main__":
    main()
