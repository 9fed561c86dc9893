package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/gridpoll/gridpoll/examples/collector/internal/certs"
	"github.com/gridpoll/gridpoll/examples/collector/internal/natstest"
	"github.com/gridpoll/gridpoll/examples/collector/internal/servertest"
	"github.com/gridpoll/gridpoll/meters/metertest"
)

// ownAuthority returns a file with a key, and a certificate for loopback that is its own CA.
func ownAuthority(t *testing.T) string {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true, IPAddresses: []net.IP{{127, 0, 0, 1}}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, &key.PublicKey, key)
	must(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	return servertest.WriteFile(t, "both.pem",
		string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))+string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})))
}

func TestAMeterDialsInOverTLSWithoutALeaseAndStaysThroughAReload(t *testing.T) {
	t.Parallel()
	meter, port, file := startMeter(t, metertest.Config{Model: "pqmii"}), servertest.FreeAddress(t), ownAuthority(t)
	server := natstest.New(t)
	server.Stop()
	p := startCollector(t, "-share", "-nats", server.URL, "-fleet", writeFleet(t, fmt.Sprintf(
		"name: m, model: pqmii, protocol: modbus-rtu, endpoint: 'listen://%s?id=modem7&warmup=10ms', tls: {ca: %[2]q, cert: %[2]q, key: %[2]q}", port, file)))

	config, err := certs.Files{CA: file, Cert: file, Key: file}.Load()
	must(t, err)
	var modem net.Conn
	natstest.Eventually(t, "the port to open", func() bool {
		modem, err = tls.Dial("tcp", port, config)
		return err == nil
	})
	defer modem.Close()
	wire, err := net.Dial("tcp", strings.TrimPrefix(meter.Device().Endpoint, "tcp://"))
	must(t, err)
	defer wire.Close()
	go func() { _, _ = io.Copy(modem, io.MultiReader(strings.NewReader("modem7"), wire)) }()
	go func() { _, _ = io.Copy(wire, modem) }()

	p.await("gridpoll_frequency_hertz", 50)
	p.hangUp()
	p.awaitLog("restarted=0")
	p.awaitPolls(3)
	p.await("gridpoll_frequency_hertz", 50) // the modem dials only once
	p.await("gridpoll_lines_unserved", 0)
	p.terminate()
}
