"""The pages as a person uses them: by the words on buttons and labels."""
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select

from harness.waiting import wait_for

PASSWORD = "plant room 7"


class Page:
    """A gateway with its configuration file, and the browser that shows it. Each method waits as needed."""

    def __init__(self, driver, address, path, launch):
        self.driver, self.path, self._launch = driver, path, launch
        self.start_gateway()
        self.resize(1280, 900)
        driver.get(address)

    def start_gateway(self):
        self.gateway = self._launch()
        self.gateway.wait_until_ready()

    def resize(self, width, height):
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": width, "height": height, "deviceScaleFactor": 1, "mobile": False})

    @property
    def config(self):
        return self.path.read_text()

    def all(self, selector):
        return self.driver.find_elements(By.CSS_SELECTOR, selector)

    def find(self, selector):
        return wait_for(lambda: self.all(selector), selector)[0]

    def text(self, selector):
        return self.driver.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map((node) => node.innerText).join('\\n')",
            selector)

    def expect(self, selector, text):
        try:
            wait_for(lambda: text in self.text(selector), f"{text!r} in {selector}")
        except AssertionError as error:
            raise AssertionError(f"{error}; the page shows:\n{self.text('body')}") from None

    def _reachable(self, path):
        """Waits for an element by its XPath: within the dialog, while one is open."""
        def found():
            scope = "//dialog" if self.all("dialog[open]") else ""
            try:
                return [element for element in self.driver.find_elements(By.XPATH, scope + path)
                        if element.is_enabled()]
            except StaleElementReferenceException:
                return []
        return wait_for(found, path)[0]

    def control(self, name):
        return self._reachable(f'//button[.="{name}" or @aria-label="{name}"]')

    def click(self, name):
        control = self.control(name)
        self.driver.execute_script("arguments[0].scrollIntoView({block: 'center'})", control)
        control.click()

    def go(self, name):
        self.driver.find_element(By.LINK_TEXT, name).click()
        self.expect("nav [aria-current]", name)

    def field(self, label):
        return self.driver.find_element(By.ID, self._reachable(f'//label[.="{label}"]').get_attribute("for"))

    def fill(self, values):
        """Types or chooses a value for each label."""
        for label, value in values.items():
            field = self.field(label)
            if field.tag_name == "select":
                Select(field).select_by_visible_text(str(value))
            else:
                field.send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.BACKSPACE, str(value))

    def problem(self, label):
        """Waits until the field is marked as wrong, and returns the reason given with it."""
        field = self.field(label)
        wait_for(lambda: field.get_attribute("aria-invalid"), f"a problem at {label}")
        return self.driver.find_element(By.ID, field.get_attribute("aria-describedby")).text

    def save(self, button="Save"):
        self.click(button)
        wait_for(lambda: self.text("dialog .alerts") or not self.all("dialog[open]"), "the dialog to close")
        assert not self.all("dialog[open]"), self.text("dialog")

    def log_in(self, password):
        self.field("Password").send_keys(password, Keys.ENTER)
