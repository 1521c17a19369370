"""A mosquitto on loopback, and a client that listens to all of it."""

import getpass
import signal
import socket
import subprocess

from paho.mqtt import client as paho

from support.programs import wait_for


class Broker:
    """It ends with the lab, and even if the tests are killed."""

    def __init__(self, lab, settings="allow_anonymous true"):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self._lab, self._config = lab, lab.folder / f"mosquitto-{self.port}.conf"
        self.log_path = self._config.with_suffix(".log")
        listener = f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1"
        self._config.write_text(f"{listener}\n{settings}\n")
        self.start()

    def start(self):
        command = "setpriv", "--pdeathsig", "TERM", "mosquitto", "-c", self._config
        with self.log_path.open("w") as log:
            self.process = self._lab.spawn(*command, stderr=log, stdout=subprocess.DEVNULL)
        wait_for(lambda: " running" in self.log or self.process.poll() is not None, "mosquitto")
        assert self.process.poll() is None, self.log

    def reload(self):
        reloads = self.log.count("Reloading config")
        self.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.log.count("Reloading config") > reloads, "mosquitto's reload")

    def stop(self):
        self.process.terminate()
        self.process.wait()

    @property
    def log(self):
        return self.log_path.read_text()


class Peer:
    """Another client of the broker, as Node-RED would be. Its topics are those under `root`."""

    def __init__(self, lab, broker, root="wirelight/hall", login=None, ca_file=None):
        self.root, self.heard = root, []
        api = [paho.CallbackAPIVersion.VERSION2] if hasattr(paho, "CallbackAPIVersion") else []
        self.client = paho.Client(*api)
        self.client.on_connect = lambda client, *_: client.subscribe("#")
        self.client.on_message = lambda _, __, each: self.heard.append((each.topic, each.payload))
        if login:
            self.client.username_pw_set(*login)
        if ca_file:
            self.client.tls_set(ca_file)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        lab.callback(self.client.loop_stop)
        lab.callback(self.client.disconnect)

    def all_of(self, topic):
        wanted = f"{self.root}/{topic}"
        return [payload.decode() for each, payload in list(self.heard) if each == wanted]

    def wait_for(self, topic, text):
        wait_for(lambda: any(text in each for each in self.all_of(topic)[-1:]), f"{topic}: {text}")

    def send(self, topic, payload, retain=False):
        self.client.publish(f"{self.root}/{topic}", payload, 1, retain).wait_for_publish()
