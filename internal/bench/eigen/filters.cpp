// Workloads A and B of ../workloads_test.go as fixed-size Eigen filters, for
// comparison. They check nothing and call their models inline. The output has
// the form of go test -bench; run.sh joins the two.
#include <Eigen/Dense>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <vector>

namespace {

using Eigen::Matrix3d;
using Eigen::Vector3d;

struct Estimate {
  double mean, variance;  // of the first state
};

struct Circuit {
  static constexpr int steps = 3600;
  static constexpr double r = 2.5e-5;
  Vector3d decay{1, std::exp(-1 / 30.0), std::exp(-1 / 600.0)};
  Vector3d gain{-1 / 9000.0, 0.015 * (1 - decay[1]), 0.020 * (1 - decay[2])};
  Matrix3d f = decay.asDiagonal(), q = Vector3d(1e-10, 1e-8, 1e-8).asDiagonal();
  Matrix3d p0 = Vector3d(0.04, 1e-4, 1e-4).asDiagonal();
  std::vector<double> current, voltage;

  Circuit() {
    Vector3d x(0.8, 0, 0);
    for (long long k = 1; k <= steps; k++) {
      const long long second = (k - 1) % 60;
      const double i = second < 20 ? 5 : 30 <= second && second < 50 ? -2.5 : 0;
      x = step(x, i);
      current.push_back(i);
      voltage.push_back(output(x, i) + 0.0173 * ((7919 * k * k + 104729 * k) % 1009 / 1008.0 - 0.5));
    }
  }

  Vector3d step(const Vector3d& x, double i) const { return decay.cwiseProduct(x) + gain * i; }

  static double output(const Vector3d& x, double i) {
    const double z = x[0];
    return 3.2 + z * (2.4 + z * (-6 + z * (7.6 + z * (-3.6 + z * 0.6)))) - x[1] - x[2] - 0.010 * i;
  }

  Estimate ekf() const {
    Vector3d x(0.6, 0, 0);
    Matrix3d p = p0;
    for (int k = 0; k < steps; k++) {
      x = step(x, current[k]);
      p = f * p * f.transpose() + q;
      const double z = x[0];
      const Vector3d h(2.4 + z * (-12 + z * (22.8 + z * (-14.4 + z * 3))), -1, -1), cross = p * h;
      const Vector3d kalman = cross / (h.dot(cross) + r);
      x += kalman * (voltage[k] - output(x, current[k]));
      p.noalias() -= kalman * cross.transpose();
    }
    return {x[0], p(0, 0)};
  }

  using Points = Eigen::Matrix<double, 3, 7>;
  using Weights = Eigen::Matrix<double, 7, 1>;

  static Points draw(const Vector3d& x, const Matrix3d& p) {
    const Matrix3d offsets = std::sqrt(3.0) * Matrix3d(p.llt().matrixL());
    Points points;
    points << x, offsets.colwise() + x, (-offsets).colwise() + x;
    return points;
  }

  // Alpha 1, beta 2, kappa 0, with the points drawn again for the update.
  Estimate ukf() const {
    Weights ofMean = Weights::Constant(1 / 6.0), ofCovariance = ofMean;
    ofMean[0] = 0;
    ofCovariance[0] = 2;
    Vector3d x(0.6, 0, 0);
    Matrix3d p = p0;
    for (int k = 0; k < steps; k++) {
      Points points = draw(x, p);
      for (int j = 0; j < 7; j++) points.col(j) = step(points.col(j), current[k]);
      x = points * ofMean;
      points.colwise() -= x;
      p = points * ofCovariance.asDiagonal() * points.transpose() + q;

      points = draw(x, p);
      Weights y;
      for (int j = 0; j < 7; j++) y[j] = output(points.col(j), current[k]);
      const double predicted = y.dot(ofMean);
      y.array() -= predicted;
      const Weights weighted = y.cwiseProduct(ofCovariance);
      const Vector3d cross = (points.colwise() - x) * weighted, kalman = cross / (y.dot(weighted) + r);
      x += kalman * (voltage[k] - predicted);
      p.noalias() -= kalman * cross.transpose();
    }
    return {x[0], p(0, 0)};
  }
};

struct Dense {
  static constexpr int n = 50, steps = 200;
  using Matrix = Eigen::Matrix<double, n, n>;
  using Vector = Eigen::Matrix<double, n, 1>;
  Matrix f, q = 1e-4 * Matrix::Identity();
  Vector h;
  std::vector<double> y;

  Dense() {
    for (int i = 0; i < n; i++) {
      h[i] = 1.0 / (1 + i);
      for (int j = 0; j < n; j++) f(i, j) = 0.9 * (i == j) + 0.001 * std::cos(i + 2 * j);
    }
    for (int k = 1; k <= steps; k++) y.push_back(std::sin(0.05 * k));
  }

  Estimate filter() const {
    Vector x = Vector::Zero();
    Matrix p = Matrix::Identity(), fp;
    for (const double measured : y) {
      x = f * x;
      fp.noalias() = f * p;
      p = q;
      p.noalias() += fp * f.transpose();
      const Vector cross = p * h, kalman = cross / (h.dot(cross) + 0.01);
      x += kalman * (measured - h.dot(x));
      p.noalias() -= kalman * cross.transpose();
    }
    return {x[0], p(0, 0)};
  }
};

// report repeats a pass, checking each result, and prints the time of a step in each.
template <class Pass>
void report(const char* name, int steps, Estimate want, Pass pass) {
  using Clock = std::chrono::steady_clock;
  for (int count = 0; count < 10; count++) {
    const auto start = Clock::now();
    asm volatile("" : : "r"(&pass) : "memory");  // no pass is hoisted, and no matrix is a constant
    const Estimate got = pass();
    asm volatile("" : : "r"(&got) : "memory");
    const std::chrono::duration<double, std::nano> spent = Clock::now() - start;
    if (!(std::abs(got.mean - want.mean) < 1e-11 && std::abs(got.variance / want.variance - 1) < 1e-9)) {
      std::fprintf(stderr, "%s ends at %.12f with variance %.9e\n", name, got.mean, got.variance);
      std::exit(1);
    }
    std::printf("Benchmark%s %d %.2f ns/op\n", name, steps, spent.count() / steps);
  }
}

}  // namespace

int main() {
  const Circuit circuit;
  const Dense dense;
  report("CircuitEKFEigen", Circuit::steps, {0.465300501169, 2.251753987e-06}, [&] { return circuit.ekf(); });
  report("CircuitUKFEigen", Circuit::steps, {0.466514610125, 2.334237555e-06}, [&] { return circuit.ukf(); });
  report("Dense50Eigen", Dense::steps, {-0.073877215320, 4.453447997e-04}, [&] { return dense.filter(); });
}
