package main

import (
	"bytes"
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"flag"
	"io"
	"math/big"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
)

func runWith(t *testing.T, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(t.Context(), giveUp)
	defer cancel()
	var out bytes.Buffer
	err := run(ctx, args, &out, t.Output())
	return out.String(), err
}

func TestDemonstration(t *testing.T) {
	out, err := runWith(t, "-cell", "satellite-nca", "-cells", "900", "-seconds", "20", "-partitions", "2")
	check(t, err)
	for _, want := range []string{`nats://127\.0\.0\.1:`, `http://127\.0\.0\.1:`, "Simulated: 900 cells in 3 racks", `samples +18000\n`} {
		if !regexp.MustCompile(want).MatchString(out) {
			t.Errorf("no %q in:\n%s", want, out)
		}
	}
	if covered := regexp.MustCompile(`within two deviations +(\d+)`).FindStringSubmatch(out); must(strconv.Atoi(covered[1])) < 85 {
		t.Errorf("the deviations do not cover the errors:\n%s", out)
	}
}

func TestBadCommandLines(t *testing.T) {
	s := newServer(t, nil)
	join(t, s, 2)
	small := newServer(t, func(o *server.Options) { o.MaxPayload = 1 << 16 })
	taken := must(net.Listen("tcp", "127.0.0.1:0"))
	defer taken.Close()
	url := "-nats " + s.ClientURL()
	for args, want := range map[string]string{
		"-workers 3":                               "not defined",
		"log.csv":                                  "not a flag",
		"-cells 0":                                 "-cells is 0",
		"-seconds 100000":                          "-seconds is 100000",
		"-checkpoint 0":                            "-checkpoint is 0s",
		"-tlscert a.pem":                           "go together",
		"-cell nothing":                            "aircraft-lfp",
		url + " -partitions -1":                    "-1 partitions",
		url + " -lease 1ms":                        "the lease is 1ms",
		url + " -partitions 3":                     "Partitions:2",
		url + " -cell satellite-nca":               "Cell:aircraft-lfp",
		url + " -checkpoint 2h":                    "half of the retention",
		url + " -creds missing":                    "missing",
		"-nats " + small.ClientURL():               "max_payload is 65536",
		url + " -metrics " + taken.Addr().String(): "-metrics",
	} {
		if _, err := runWith(t, strings.Fields(args)...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: error %v, want %q", args, err, want)
		}
	}
	if out, err := runWith(t, "-help"); !errors.Is(err, flag.ErrHelp) || !strings.Contains(out, "-nats URL") {
		t.Errorf("-help gave %v and %q", err, out)
	}
}

func TestMetricsAndCleanShutdown(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("there is no SIGTERM")
	}
	s := newServer(t, nil)
	conn := must(connect(options{url: s.ClientURL()}, discard, func(error) {}))
	defer conn.Close()
	f := testFleet{t: t, fleet: must(openFleet(t.Context(), conn, settings{Cell: "aircraft-lfp", Partitions: 1, Lease: 2 * time.Minute}))}
	f.send(0, []byte("malformed"))
	f.send(0, batchAt(0, "a", "b", "c"))

	worker := startProgram(t, "-nats", s.ClientURL(), "-checkpoint", "10m")
	address := worker.logged(t, "metrics")
	eventually(t, func() error {
		response, err := http.Get("http://" + address + "/metrics")
		if err != nil {
			return err
		}
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		for _, line := range []string{`fleet_samples_total [1-9]`, `fleet_rejected_messages_total [1-9]`, `fleet_cells{partition="0"} 3`} {
			err = errors.Join(err, unless(regexp.MustCompile(line).Match(text), "no %s in %s", line, text))
		}
		return err
	})
	check(t, worker.Process.Signal(syscall.SIGTERM))
	check(t, worker.Wait())
	if saved, holder := f.snapshot(0).sequence, f.holder(0); saved != 2 || holder != "" {
		t.Errorf("the worker saved %d messages and left the lease with %q", saved, holder)
	}
}

func writeFile(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

// selfSigned returns the files of a certificate that serves as the authority's, the server's and the client's.
func selfSigned(t *testing.T) (certificate, key string) {
	private := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA: true, BasicConstraintsValid: true,
	}
	signed := must(x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private))
	return writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})),
		writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "EC PRIVATE KEY", Bytes: must(x509.MarshalECPrivateKey(private))}))
}

// trustOperator makes a server require credentials, and returns a user's file of them.
func trustOperator(t *testing.T, o *server.Options, user nkeys.KeyPair) string {
	operator, account, system := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateAccount())
	claims, resolver := jwt.NewAccountClaims(must(account.PublicKey())), new(server.MemAccResolver)
	claims.Limits.DiskStorage = jwt.NoLimit
	for _, c := range []*jwt.AccountClaims{claims, jwt.NewAccountClaims(must(system.PublicKey()))} {
		check(t, resolver.Store(c.Subject, must(c.Encode(operator))))
	}
	o.TrustedKeys, o.AccountResolver, o.SystemAccount = []string{must(operator.PublicKey())}, resolver, must(system.PublicKey())
	token := must(jwt.NewUserClaims(must(user.PublicKey())).Encode(account))
	return writeFile(t, must(jwt.FormatUserConfig(token, must(user.Seed()))))
}

func TestCredentialsAndTLS(t *testing.T) {
	user := must(nkeys.CreateUser())
	for name, secure := range map[string]func(*server.Options) []string{
		"creds": func(o *server.Options) []string { return []string{"-creds", trustOperator(t, o, user)} },
		"nkey": func(o *server.Options) []string {
			o.Nkeys = []*server.NkeyUser{{Nkey: must(user.PublicKey())}}
			return []string{"-nkey", writeFile(t, must(user.Seed()))}
		},
		"tls": func(o *server.Options) []string {
			certificate, key := selfSigned(t)
			o.TLSConfig = must(server.GenTLSConfig(&server.TLSConfigOpts{CertFile: certificate, KeyFile: key, CaFile: certificate, Verify: true}))
			return []string{"-tlsca", certificate, "-tlscert", certificate, "-tlskey", key}
		},
	} {
		var secrets []string
		s := newServer(t, func(o *server.Options) {
			secrets, o.AuthTimeout, o.TLSTimeout = secure(o), 60, 60
		})
		args := []string{"-nats", s.ClientURL(), "-simulate", "-cells", "5", "-seconds", "2", "-partitions", "1"}
		if _, err := runWith(t, args...); err == nil || !strings.HasPrefix(err.Error(), "connecting") {
			t.Errorf("without %s: error %v", name, err)
		}
		if out, err := runWith(t, append(args, secrets...)...); err != nil || !strings.HasPrefix(out, "Published 2 s of 5") {
			t.Errorf("with %s: %q, %v", name, out, err)
		}
	}
}
